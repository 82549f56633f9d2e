"""The AWGN model for any constellation: z = gx + w, with g and N0 by maximum likelihood."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ... import kernels
from ...core.array_types import Floats, Rows, Symbols, Values
from ...kernels import POINT_COLUMNS, PointStatistics, Score
from ...theory import MAX_GAMMA, bounds
from . import impairment
from .base import Fitted, Windows
from .carrier import SIGNIFICANCE
from .impairment import ImpairmentFit
from .whole_symbol import WholeSymbolFit, WholeSymbolModel, llr_gamma, rail_fields, symbol_gamma

#: While n·var(ln γ) is below this, the fit gives a better gain than the total power does.
_WELL_DETERMINED = 100
#: The energy of a point has a standard deviation of at most this, in the usual constellations.
_ENERGY_DEVIATION = 0.65
#: An offset with less than this fraction of the power cannot make noise look like a signal.
_HARMLESS_OFFSET = 0.05


def standard_scores(statistics: PointStatistics) -> Floats:
    """Return the mean of each Score in standard errors, as windows × scores."""
    return statistics.means * np.sqrt(statistics.count[:, None] / (statistics.mean_squares + 1e-9))


def _unbiased(gamma: Values, count: Values, log_gamma_variance: Values) -> Values:
    """Remove the bias of 1/N0, and a part that grows with the variance, fitted by simulation."""
    gamma = gamma * np.maximum(1 - 1.5 / np.maximum(count, 1), 0)  # This is (2n − 3)/2n.
    return gamma / (1 + 0.4 * np.minimum(log_gamma_variance, 0.3)) * (count > 3)


class ConstellationModel(WholeSymbolModel):
    """Its `statistics` are PointStatistics."""

    def fit(self, symbols: Symbols) -> Fitted:
        """Fit the gain and the noise, and read the phase and the lock from the scores."""
        iq = np.ascontiguousarray(symbols).view(np.float32)
        table = np.empty((len(symbols), POINT_COLUMNS))
        kernels.active.fit_points(iq, self.constellation.iq, table)
        statistics = PointStatistics.of(table)
        count, power, gain, noise, variance = statistics[:5]
        gamma = _unbiased(gain**2 / np.maximum(noise, 1e-30), count, variance)

        # One of Newton's steps is all that a small phase error needs.
        slope, curvature = statistics.means[:, Score.PHASE], statistics.means[:, Score.LOCK]
        phase = slope / np.where(curvature > 0, curvature, np.inf)
        most = self.constellation.sector / 2
        # In lock, the curvature equals the variance of the slope. Half of that is asked for.
        is_curved = 2 * curvature > statistics.mean_squares[:, Score.PHASE]
        # g² + N0 differs from the power of 1 only as the points that were sent scatter in energy.
        is_plausible = (gain**2 + noise - 1) ** 2 * count < (4 * _ENERGY_DEVIATION) ** 2
        is_determined = is_plausible & (variance * count < _WELL_DETERMINED)
        fit = WholeSymbolFit(
            **rail_fields(count, power, gamma),
            detection=np.sqrt(2 * count * np.maximum(statistics.evidence, 0)),
            is_locked=is_curved & (standard_scores(statistics)[:, Score.LOCK] > SIGNIFICANCE),
            phase=np.minimum(np.maximum(phase, -most), most),
            decision_error=statistics.decision_error,
            gain=gain * np.sqrt(power) * is_determined,
        )
        return Fitted(fit, Windows(symbols, iq, None), int(symbols.size - count.sum()), statistics)

    def repaired(
        self, fit: WholeSymbolFit, row: int, repair: ImpairmentFit, is_unlocked: bool
    ) -> WholeSymbolFit:
        """Take the SNR from the repair. This model's own lock test and gain no longer hold."""
        count, variance = repair.inspection.count, repair.log_gamma_variance
        power = 2 * repair.noise_variance * (1 + repair.gamma)
        gamma = float(_unbiased(repair.gamma, count, variance))
        llr_gamma = impairment.llr_gamma(repair, gamma, self.settings.bits, is_unlocked)
        # Near noise, a blind standard score in ln γ is twice that of the likelihood.
        detection = 0 if repair.inspection.known else 0.5 / variance**0.5
        # This model's own score takes a DC offset, or one constant symbol, for a signal.
        if abs(repair.offset * repair.inspection.scale) ** 2 < _HARMLESS_OFFSET * power:
            detection = max(fit.detection[row], detection)
        return WholeSymbolFit(
            count=2 * count,
            power=power / 2,
            gamma=min(gamma, MAX_GAMMA) / 2,
            llr_scale=(1 + llr_gamma) / power,
            detection=detection,
            is_locked=False,
            phase=fit.phase[row],
            decision_error=fit.decision_error[row],
            gain=0,
        )

    def _gain(self, fit: WholeSymbolFit, untrusted_rows: Sequence[int]) -> Floats:
        """Return the gain for the LLRs.

        The power less the noise depends on which points happened to be sent. The fitted gain does
        not, but it is only as good as the model, so it is used where that has been tested.
        """
        from_power = np.sqrt(llr_gamma(fit) / (fit.llr_scale + 1e-300))
        is_tested = (fit.gain > 0) & self.settings.robust
        is_tested[list(untrusted_rows)] = False
        return np.where(is_tested, fit.gain, from_power)

    def llr_coefficients(
        self, fit: WholeSymbolFit, untrusted_rows: Sequence[int], factors: Any
    ) -> Floats:
        """Return the `maps` of the kernels' `demap`."""
        gain = self._gain(fit, untrusted_rows)
        maps = np.zeros((len(fit.gain), 4))
        maps[:, 0] = 1 / np.where(gain > 0, gain, np.inf)
        maps[:, 2], maps[:, 3] = gain**2 * fit.llr_scale, factors
        return maps

    def write_llr(self, windows: Windows, coefficients: Floats, limit: float, out: Rows) -> None:
        """Write the exact LLRs, with every point counted."""
        iq = windows.symbols.view(np.float32)
        kernels.active.demap(iq, self.constellation.iq, coefficients, limit, out)

    def log_likelihoods(
        self, fit: WholeSymbolFit, untrusted_rows: Sequence[int], symbols: Symbols
    ) -> Floats:
        """Return (2g·Re(z·x̄) − g²|x|²)/N0."""
        gain = self._gain(fit, untrusted_rows)[:, None]
        is_finite = np.isfinite(symbols)
        per_noise, x = fit.llr_scale[:, None], self.constellation.array[:, None, None]
        z = np.where(is_finite, symbols, 0) * (2 * gain * per_noise)
        return (
            x.real * z.real + x.imag * z.imag - np.abs(x) ** 2 * (gain**2 * per_noise) * is_finite
        )

    def usual_llr(self, fit: WholeSymbolFit) -> Floats:
        """Return that of a noiseless symbol against its nearest neighbour."""
        return llr_gamma(fit) * self.constellation.spacing**2

    def ber(self, fit: WholeSymbolFit) -> Floats:
        """Look it up in the constellation's integrated curve."""
        return bounds.of_points(self.constellation, symbol_gamma(fit)).ber

    def mi(self, fit: WholeSymbolFit) -> Floats:
        """Look it up in the constellation's integrated curve."""
        return bounds.of_points(self.constellation, symbol_gamma(fit)).mi

    @staticmethod
    def symbol_variance(constellation: Any, gamma: Floats) -> Floats:
        """Return the Cramér-Rao bound."""
        return bounds.of_points(constellation, gamma).gamma
