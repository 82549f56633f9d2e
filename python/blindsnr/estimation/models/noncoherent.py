"""DBPSK and DQPSK: each symbol against the one before it, with no carrier lock.

The SNR is M2M4's, which is blind to the phase. With s = 2√Es/N0, the log-likelihood of a rotation
by θ from the symbol z′ to the next one, z, is

    ln I₀(s·|z + z′·exp(jθ)|)
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ... import kernels, theory
from ...core.array_types import Floats, Rows, Singles, Symbols
from ...core.numerics import erasures_zeroed, phasors
from ...dsp.conditioning import squared_magnitudes
from ...modulation.constellations import NAMED, STEPS, Constellation
from .base import Fitted, Windows
from .carrier import SIGNIFICANCE, Alignment
from .differential_coding import bit_llrs
from .impairment import ImpairmentFit
from .whole_symbol import WholeSymbolFit, WholeSymbolModel, llr_gamma, rail_fields, symbol_gamma

#: The largest frequency offset that is removed, in radians a symbol. Far more could pass for data.
MOST_FREQUENCY_OFFSET = 0.35
#: The least Es/N0 that is reported, in units of n^(−1/4): the floor of `auto`, for two rails.
_REPORTED_FLOOR = 0.7
#: The decision error of a window with no usable pair of symbols, which keeps its MER finite.
_MOST_ERROR = 1e9
#: The nodes of the Gauss-Hermite rule, on each of the four rails of two symbols.
_NODES = 12


class NoncoherentStatistics(NamedTuple):
    """What the screening test reads."""

    #: The symbols at unit power.
    normalised: Symbols
    #: The finite symbols, and at least 4.
    count: Floats  # type: ignore[assignment]
    #: The signal's fraction of the power, by M2M4.
    signal_fraction: Floats
    #: The moments of the products of neighbours.
    products: Alignment


def _scaled(symbols: Symbols, scales: Floats) -> Symbols:
    """Multiply each row in double precision, since its scale may be too large for single."""
    rails = symbols.astype(np.complex64, copy=False).view(np.float32)
    return np.multiply(rails, scales[:, None], out=np.empty_like(rails)).view(np.complex64)


def _log_i0(squares: NDArray[Any]) -> Singles:
    """Return ln I₀(x), from x²."""
    logs = np.empty(squares.shape, np.float32)
    kernels.active.log_bessel(squares.astype(np.float32, copy=False).ravel(), logs.ravel())
    return logs


def _log_likelihoods(z: NDArray[Any], previous: NDArray[Any], steps: Constellation) -> Singles:
    rotated = np.multiply.outer(steps.array.astype(np.complex64), previous)
    return _log_i0(squared_magnitudes(z + rotated))


def llrs(z: NDArray[Any], previous: NDArray[Any], steps: Constellation) -> Singles:
    """Return the LLRs of symbols that are scaled by s. The bits make a new last axis."""
    return bit_llrs(_log_likelihoods(z, previous, steps))


@cache
def _information(steps: Constellation) -> tuple[Floats, Floats]:
    """Return a grid of Es/N0 in dB, and the bits in each LLR. By symmetry, one label suffices."""
    nodes, weights = special.roots_hermite(_NODES)
    noise = (nodes[:, None] + 1j * nodes).ravel()
    weights = np.outer(weights, weights).ravel() / np.pi
    grid, information = np.arange(-20, 20.01, 0.5), []
    for amplitude in np.sqrt(theory.from_db(grid)):
        previous = 2 * amplitude * (amplitude + noise)
        z = previous[:, None] * steps.points[0]
        nats_lost = np.logaddexp(0, llrs(z, previous[None], steps))
        information.append(1 - weights @ nats_lost.mean(axis=2) @ weights / math.log(2))
    return grid, np.array(information)


class NoncoherentModel(WholeSymbolModel):
    """Its `statistics` are NoncoherentStatistics. It is screened, and never repaired."""

    @property
    def _steps(self) -> Constellation:
        return STEPS[self.settings.name]

    def fit(self, symbols: Symbols) -> Fitted:
        """Take the SNR from the envelope, and the frequency offset from products of neighbours."""
        envelope, bits = Alignment(symbols, "bpsk"), self.settings.bits
        count = np.isfinite(symbols).sum(axis=1)
        power = envelope.power
        signal = envelope.share
        n = np.maximum(count, 4)
        gamma = signal / np.maximum(1 - signal, 1e-9) * (n - 3) / n
        gamma = np.maximum(gamma, _REPORTED_FLOOR * n**-0.25) * (count > 3)

        # The products are BPSK or QPSK, and their phase error is the frequency offset.
        coherent = NAMED["bpsk" if bits == 1 else "qpsk"]
        with np.errstate(all="ignore"):
            normalised = _scaled(symbols, power**-0.5)
            pairs = normalised[:, 1:] * normalised[:, :-1].conj()
            pairs *= np.complex64(coherent.points[-1] / self._steps.points[0])
            rails = np.empty((len(pairs), bits * pairs.shape[1]), np.float32)
            products = Alignment(pairs, coherent.name, rails)
            magnitude = erasures_zeroed(np.abs(rails)).sum(axis=1, dtype=float) / products.n
            error = np.fmin(bits * products.power / magnitude**2 - 1, _MOST_ERROR)
        offset, clarity = products.phase, products.clarity
        is_locked = (clarity > SIGNIFICANCE) & (np.abs(offset) < MOST_FREQUENCY_OFFSET)
        # James and Stein's shrinkage removes none of an offset that is under two standard errors.
        squared_score = 2 * (2 * bits * clarity * offset) ** 2
        shrinkage = 1 - 4 / np.maximum(squared_score, 4)

        # On noise, each of these has a variance of 1/n. DBPSK's products add an independent one.
        signs_of_signal = [signal**2 / 2]
        if bits == 1:
            signs_of_signal.append(products.square.real * products.power / np.sqrt(2))
        fit = WholeSymbolFit(
            **rail_fields(count.astype(float), power, gamma),
            detection=np.sqrt(n / len(signs_of_signal)) * sum(signs_of_signal) * (power > 0),
            is_locked=is_locked,
            phase=offset,
            decision_error=error,
            removed_offset=is_locked * offset * shrinkage,
        )
        windows = Windows(symbols, symbols.view(np.float32), None)
        erased = symbols.size - count.sum()
        return Fitted(
            fit, windows, int(erased), NoncoherentStatistics(normalised, n, signal, products)
        )

    def repaired(
        self, fit: WholeSymbolFit, row: int, repair: ImpairmentFit, is_unlocked: bool
    ) -> WholeSymbolFit:
        """Refuse, since the impairment model needs a locked carrier."""
        raise TypeError(f"{self.settings.name} has no impairment model to repair a window with")

    def llr_coefficients(
        self, fit: WholeSymbolFit, untrusted_rows: Sequence[int], factors: Any
    ) -> Floats:
        """Return columns of s, the frequency offset and the factor."""
        scale = 2 * np.sqrt(llr_gamma(fit) * fit.llr_scale)
        return np.column_stack(np.broadcast_arrays(scale, fit.removed_offset, factors))

    def write_llr(self, windows: Windows, coefficients: Floats, limit: float, out: Rows) -> None:
        """Write the LLRs of each rotation. Beside an erasure they are 0."""
        scale, offset, factor = coefficients.T
        with np.errstate(all="ignore"):
            z = _scaled(np.column_stack([windows.previous, windows.symbols]), scale)
            previous = z[:, :-1] * phasors(offset)[:, None]
            llr = llrs(z[:, 1:], previous, self._steps).reshape(len(z), -1)
        kernels.active.scale(llr, factor, limit, out)

    def log_likelihoods(
        self, fit: WholeSymbolFit, untrusted_rows: Sequence[int], symbols: Symbols
    ) -> Floats:
        """Refuse, since only a pair of symbols has a likelihood. See `llrs`."""
        raise TypeError(f"one symbol of {self.settings.name} says nothing of its bits")

    def usual_llr(self, fit: WholeSymbolFit) -> Floats:
        """Return that of a noiseless pair against the nearest other rotation."""
        nearest = math.sqrt(max(4 - self._steps.spacing**2, 0))  # |1 + exp(jθ)|, one step away
        gamma = llr_gamma(fit)
        return (_log_i0((4 * gamma) ** 2) - _log_i0((2 * nearest * gamma) ** 2)).astype(float)

    def ber(self, fit: WholeSymbolFit) -> Floats:
        """Return the closed form for DBPSK, and Pawula's single integral for DQPSK."""
        gamma = symbol_gamma(fit)
        if self.settings.bits == 1:
            return np.exp(-gamma) / 2
        exponents = 1 - np.cos(np.pi * (np.arange(64) + 0.5) / 64) / math.sqrt(2)
        return (np.exp(-gamma[..., None] * exponents) / exponents).mean(axis=-1) / math.sqrt(8)

    def mi(self, fit: WholeSymbolFit) -> Floats:
        """Look it up in an integrated curve."""
        return np.interp(theory.to_db(2 * fit.gamma), *_information(self._steps), left=0, right=1)

    @staticmethod
    def symbol_variance(constellation: Any, gamma: Floats) -> Floats:
        """Return M2M4's variance for a constant envelope, from the delta method."""
        return np.polyval([1, 6, 10, 8, 2], 1 / gamma)
