"""The AWGN model for BPSK and QPSK: each rail is the paper's channel, y = μx + σw."""

from __future__ import annotations

from collections.abc import Sequence
from operator import mul
from typing import Any, NamedTuple

import numpy as np

from ... import kernels, theory
from ...core.array_types import Floats, Mask, Rows, Symbols, Values
from ...core.numerics import erasures_zeroed
from ...methods import auto, paper
from ...theory import confidence
from . import impairment
from .base import ChannelModel, Fitted, Windows
from .carrier import Alignment
from .impairment import ImpairmentFit

_COLUMNS = len(kernels.Column)
#: Below this γ (−5 dB), the bound on ln γ and a fit's own variance both grow without limit. Their
#: ratio is the effective sample size, so the bound is held here.
_LOWEST_BOUNDED_GAMMA = 0.32


class AwgnFit(NamedTuple):
    """The fit of one rail. For QPSK, both rails' samples go into it."""

    count: Values
    mean: Values  # M₁
    power: Values  # M₂
    ratio: Values  # A²/M₂
    gamma: Values
    llr_scale: Values
    #: The moments of the complex symbols, or None for real samples.
    alignment: Alignment | None


class AwgnModel(ChannelModel[AwgnFit]):
    """It is fitted by the settings' method. Its `statistics` are the kernel's table."""

    def fit(self, symbols: Symbols) -> Fitted:
        """Split complex symbols into their rails, and fit those."""
        settings, rails, alignment = self.settings, symbols, None
        if symbols.itemsize == 8:
            rails = np.empty((len(symbols), symbols.shape[1] * settings.bits), np.float32)
            alignment = Alignment(symbols, settings.name, rails)
        table = np.empty((len(rails), _COLUMNS))
        erased = kernels.fit(rails, settings.method, settings.iterations, table)
        fit = AwgnFit._make([*table.T, alignment])
        return Fitted(fit, Windows(symbols, rails, None), erased // settings.bits, table)

    def repaired(self, fit: AwgnFit, row: int, repair: ImpairmentFit, is_unlocked: bool) -> AwgnFit:
        """Return the moments of an AWGN channel that has the repair's signal and noise."""
        bits, inspection = self.settings.bits, repair.inspection
        count, rail_gamma = bits * inspection.count, repair.gamma / bits
        power = repair.noise_variance * (1 + 2 * rail_gamma)
        gamma = auto.unbiased(rail_gamma, count, inspection.floor_count(bits))
        llr_gamma = impairment.llr_gamma(repair, gamma * bits, bits, is_unlocked) / bits
        mean = 0.0
        if repair.has_priors:
            mean_point = sum(map(mul, repair.priors, self.constellation.points))
            mu = (2 * rail_gamma * repair.noise_variance) ** 0.5
            mean = mu * (mean_point.real + mean_point.imag) / bits**0.5
        ratio = theory.moment_ratio(rail_gamma)
        llr_scale = paper.llr_scale(llr_gamma) / power**0.5
        return AwgnFit(count, mean, power, ratio, gamma, llr_scale, fit.alignment)

    def pooled(self, count: Floats, ratio: Floats, gamma: Floats) -> AwgnFit:
        """Keep A²/M₂ too, since the interval rests on it."""
        zeros = np.zeros(len(count))
        return AwgnFit(count, zeros, zeros, ratio, gamma, zeros, None)

    def llr_coefficients(self, fit: AwgnFit, untrusted_rows: Sequence[int], factors: Any) -> Floats:
        """Return λ times the factor."""
        return fit.llr_scale * factors

    def write_llr(self, windows: Windows, coefficients: Floats, limit: float, out: Rows) -> None:
        """Write λy, the paper's (9)."""
        kernels.active.scale(windows.rows, coefficients, limit, out)

    def log_likelihoods(
        self, fit: AwgnFit, untrusted_rows: Sequence[int], symbols: Symbols
    ) -> Floats:
        """Return λ·y·x/2 for each point x, summed over the rails."""
        slope = fit.llr_scale * np.sqrt(self.settings.bits) / 2
        z = erasures_zeroed(symbols) * slope[:, None]
        points = self.constellation.array[:, None, None]
        return points.real * z.real + points.imag * z.imag

    def usual_llr(self, fit: AwgnFit) -> Floats:
        """Return λA, the LLR of a sample of the mean magnitude."""
        return np.sqrt(fit.ratio * fit.power) * fit.llr_scale

    def ber(self, fit: AwgnFit) -> Floats:
        """Return the paper's (6)."""
        return theory.ber(fit.gamma)

    def mi(self, fit: AwgnFit) -> Floats:
        """Return the paper's (7)."""
        return theory.quick_mi(fit.gamma)

    def log_gamma_variance(self, gamma: Floats) -> Floats:
        """Return the Cramér-Rao bound, the paper's (19)."""
        return theory.ncrlb("gamma", np.maximum(gamma, _LOWEST_BOUNDED_GAMMA), 1)

    def stabilised(self, fit: AwgnFit) -> Floats:
        """Transform A²/M₂, whose distribution is known whatever the method."""
        return confidence.position(fit.ratio)

    def interval(self, fit: AwgnFit, effective_count: Floats, level: float) -> Sequence[Floats]:
        """Take it from A²/M₂, and widen it to include the method's own estimate."""
        low, high = confidence.gamma_interval(fit.ratio, effective_count, level)
        bits = self.settings.bits
        return bits * np.minimum(low, fit.gamma), bits * np.maximum(high, fit.gamma)

    def is_present(self, fit: AwgnFit, effective_count: Floats, false_alarm: float) -> Mask:
        """Test A²/M₂."""
        return confidence.present(fit.ratio, effective_count, false_alarm)

    def is_complex(self, fit: AwgnFit) -> bool:
        """BPSK alone may have either kind of sample."""
        return fit.alignment is not None

    def is_locked(self, fit: AwgnFit) -> Mask:
        """Compare the M-th power of the symbols with what A²/M₂ predicts."""
        assert fit.alignment
        return fit.alignment.locked(fit.ratio)

    def phase(self, fit: AwgnFit) -> Floats:
        """Return the M-th power estimate."""
        assert fit.alignment
        return fit.alignment.phase

    def decision_error(self, fit: AwgnFit) -> Floats:
        """Each rail's decisions are ±A, and the rest of the power is error."""
        decisions = self.settings.bits * fit.ratio * fit.power
        whole = fit.power if fit.alignment is None else fit.alignment.power
        return np.where(decisions > 0, whole / np.where(decisions > 0, decisions, 1) - 1, np.inf)
