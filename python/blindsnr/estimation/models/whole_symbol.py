"""What the two models share that take the complex symbol whole, and not rail by rail."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ... import theory
from ...core.array_types import Floats, Mask, Values
from ...methods import auto
from ...modulation.constellations import Constellation
from ...theory import confidence
from .base import ChannelModel


class WholeSymbolFit(NamedTuple):
    """Like QPSK's fit, it describes one of two equal rails."""

    count: Values
    power: Values
    gamma: Values
    #: 1/N0.
    llr_scale: Values
    #: A standard score against noise alone.
    detection: Values
    #: The noncoherent model takes the next three from the products of neighbouring symbols. So its
    #: phase is the frequency offset in radians a symbol, and is locked if it can be removed.
    is_locked: Values
    phase: Values
    decision_error: Values
    #: Coherent only: g in the units of the samples, or 0 where the fit does not determine it well.
    gain: Values = None
    #: Noncoherent only: the part of `phase` that the LLRs allow for.
    removed_offset: Values = None


def rail_fields(symbols: Values, power: Values, gamma: Values) -> dict[str, Values]:
    """Return the first four fields of a fit, for so many symbols of this power and Es/N0."""
    gamma = np.minimum(gamma, theory.MAX_GAMMA) * (power > 0)
    llr_gamma = 2 * auto.llr_gamma(gamma / 2, np.maximum(symbols, 1))
    return {
        "count": 2 * symbols,
        "power": power / 2,
        "gamma": gamma / 2,
        "llr_scale": (1 + llr_gamma) / np.where(power > 0, power, np.inf),
    }


def symbol_gamma(fit: WholeSymbolFit) -> Floats:
    """Return Es/N0."""
    return np.minimum(2 * fit.gamma, theory.MAX_GAMMA)


def llr_gamma(fit: WholeSymbolFit) -> Floats:
    """Return the Es/N0 that the LLRs are for."""
    return np.maximum(2 * fit.power * fit.llr_scale - 1, 0)


@lru_cache(maxsize=16)
def _stabilising_transform(
    variance: Callable[[Any, Floats], Floats], constellation: Constellation | None
) -> tuple[Floats, Floats]:
    """Return a grid of γ, and u = ∫ d(ln γ)/√variance there, whose standard error is 1/√n."""
    from scipy import integrate  # It is slow to import, and BPSK never needs it.

    gamma = theory.from_db(np.arange(-400, 651) / 10)
    slope = 1 / np.sqrt(variance(constellation, gamma))
    return gamma, integrate.cumulative_trapezoid(slope, np.log(gamma), initial=0)


class WholeSymbolModel(ChannelModel[WholeSymbolFit]):
    """A subclass gives the fit, the LLRs, and the variance from which the intervals follow."""

    @staticmethod
    @abstractmethod
    def symbol_variance(constellation: Any, gamma: Floats) -> Floats:
        """Return the variance of ln γ at this Es/N0, times the number of symbols."""

    def pooled(self, count: Floats, ratio: Floats, gamma: Floats) -> WholeSymbolFit:
        """Keep the count and γ."""
        zeros = np.zeros(len(count))
        return WholeSymbolFit(count, zeros, gamma, zeros, zeros, zeros > 0, *[zeros] * 4)

    def log_gamma_variance(self, gamma: Floats) -> Floats:
        """Restate `symbol_variance` for one rail."""
        return 2 * self.symbol_variance(self.settings.constellation, 2 * gamma)

    def stabilised(self, fit: WholeSymbolFit) -> Floats:
        """Apply the variance-stabilising transform to the estimate."""
        grid, u = _stabilising_transform(self.symbol_variance, self.settings.constellation)
        return np.interp(symbol_gamma(fit), grid, u) / np.sqrt(2)

    def interval(
        self, fit: WholeSymbolFit, effective_count: Floats, level: float
    ) -> Sequence[Floats]:
        """Take a normal interval on the stabilised scale. Two parameters were fitted."""
        grid, u = _stabilising_transform(self.symbol_variance, self.settings.constellation)
        half_width = -special.ndtri((1 - level) / 2) / np.sqrt(
            np.maximum(effective_count / 2 - 2, 1)
        )
        half_width = np.where(_has_enough(fit), half_width, np.inf)
        middle = np.interp(symbol_gamma(fit), grid, u)
        return np.interp(middle - half_width, u, grid), np.interp(middle + half_width, u, grid)

    def is_present(self, fit: WholeSymbolFit, effective_count: Floats, false_alarm: float) -> Mask:
        """Test the fit's standard score against noise alone."""
        return (fit.detection > -special.ndtri(false_alarm)) & _has_enough(fit)

    def is_complex(self, fit: WholeSymbolFit) -> bool:
        """These models take only complex samples."""
        return True

    def is_locked(self, fit: WholeSymbolFit) -> Mask:
        """Return what the fit found."""
        return fit.is_locked

    def phase(self, fit: WholeSymbolFit) -> Floats:
        """Return what the fit found."""
        return fit.phase

    def decision_error(self, fit: WholeSymbolFit) -> Floats:
        """Return what the fit found, or infinity for silence."""
        return np.where(fit.power > 0, fit.decision_error, np.inf)


def _has_enough(fit: WholeSymbolFit) -> Mask:
    return fit.count >= 2 * confidence.FEWEST_SAMPLES
