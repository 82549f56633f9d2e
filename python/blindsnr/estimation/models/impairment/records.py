"""What a fit of the impairment model measures. Nothing here is a decision.

include/gnuradio/blindsnr/impairment.h has the same fields in the same order. A back end fills them
with an array over its windows, and an `ImpairmentFit` holds one window's as Python numbers.
Amplitudes are in units of `Inspection.scale`, unless a field says otherwise.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ....core.array_types import Floats, Values
from .model import Model


class Inspection(NamedTuple):
    """What the samples show before any fit."""

    #: The RMS magnitude of the samples as they came, leaving out impulses.
    scale: Values
    #: The clip levels of each rail, or ∓∞.
    low_i: Values
    low_q: Values
    high_i: Values
    high_q: Values
    #: The least difference between neighbouring samples.
    quantiser_step: Values
    #: The symbols that are 0 because they were erased.
    zeros: Values
    #: The other finite symbols, which are the usable ones.
    count: Values
    #: Of those, the ones that are clipped on every rail.
    censored: Values
    #: The symbols up to the last finite one.
    length: Values
    #: The largest magnitude on any rail.
    peak: Values
    #: The number of known symbols, and the place of the last.
    known: Values
    last_known: Values
    #: The samples take only two values, so they are hard decisions and show no noise.
    is_hard: Values
    #: Whether any clip level is finite.
    is_clipped: Values

    def floor_count(self, dimensions: int) -> float:
        """Return the blind real samples that would tell a faint signal from noise as these do.

        Noise alone scatters γ by n^(−1/4) when the symbols are unknown, and by 1/n when they are
        known. So the known ones count to the fourth power.
        """
        return dimensions * self.count + (dimensions * self.known / 4) ** 4


class Optimum(NamedTuple):
    """The peak of the penalised likelihood."""

    #: Its height in nats, for the scaled samples. It is NaN if the window could not be fitted.
    log_likelihood: Values
    #: The variance of ln γ, from the inverse of the information matrix.
    log_gamma_variance: Values
    #: The standard error that the phase has, or would have if it were selected.
    phase_error: Values
    #: The mean of |g·x|² over the usable symbols.
    signal_power: Values


class AmplitudeStatistics(NamedTuple):
    """The amplitude over the knots of its track."""

    variance: Values
    least: Values
    #: The least where there are usable symbols.
    deepest_fade: Values
    range: Values
    #: The sum of the absolute changes from knot to knot.
    variation: Values


class PhaseStatistics(NamedTuple):
    """The phase track, and the straight line that is fitted to it. Angles are in radians."""

    #: The line's value at the middle of the window.
    mean: Values
    #: The line's slope, in radians a symbol.
    frequency_offset: Values
    #: The RMS of the track about the line.
    residual: Values
    range: Values
    #: The sum of the absolute changes from knot to knot.
    variation: Values


class Shape(NamedTuple):
    """One histogram of decision errors, against that of draws from the fitted model."""

    #: The statistic of the G-test.
    deviance: Values
    #: The part of that from the bins beyond 2 σ that hold more than they should.
    tail_deviance: Values
    #: χ², with one degree of freedom each: the third and fourth terms of Neyman's smooth test.
    skewness: Values
    kurtosis: Values


class Stationarity(NamedTuple):
    """How the outward decision errors change through the window, beyond what the draws' do."""

    #: χ² for their mean square, between eight parts of the window.
    change: Values
    #: The part of that which rises with the amplitude, as it does when the receiver's gain moves.
    change_with_amplitude: Values
    #: Twice the squared standard score of a positive correlation between nearby errors.
    correlation: Values
    #: Their mean square in σ², with each held to 3 σ.
    mean_square: Values


class Envelope(NamedTuple):
    """Moments of the samples less the offset, at unit power and without outliers.

    A carrier that is not locked shows in these. Real samples have the first two alone.
    """

    #: E|z|⁴.
    kurtosis: Values
    #: For real samples: the fraction that lies within 0.15 RMS of 0.
    near_zero: Values
    #: The symbols that these moments are over.
    count: Values
    #: |E zᵐ| for the constellation's `harmonic` m, with the fitted phase taken out.
    tracked_harmonic: Values
    #: The same with the phase left in.
    raw_harmonic: Values
    #: The standard error of either.
    harmonic_error: Values


class ImpairmentFit(NamedTuple):
    """The impairment model as fitted to one window, and all that was measured on the way."""

    inspection: Inspection
    #: One row, with the tracks. The next fields repeat what decisions need of it, as numbers.
    model: Model
    amplitude: float
    phase: float
    offset: complex
    sigma: float
    #: 0 if impulses were not selected.
    impulse_probability: float
    impulse_sigma: float
    priors: list[float]
    #: Whether those are unequal.
    has_priors: bool

    #: The mean Es over the background's N0.
    gamma: float
    #: The background's σ² on one rail, in the units of the samples as they came.
    noise_variance: float
    log_gamma_variance: float
    phase_error: float
    signal_power: float
    log_likelihood: float

    is_complex: bool
    #: The usable symbols near each knot.
    knot_counts: Floats
    amplitudes: AmplitudeStatistics
    phases: PhaseStatistics
    #: BPSK has one, of the outward errors. Other constellations add the tangential errors, and the
    #: outward errors of I and of Q together.
    shapes: list[Shape]
    stationarity: Stationarity
    envelope: Envelope

    @property
    def evidence(self) -> float:
        """The penalised log-likelihood of the unscaled samples, to compare constellations by."""
        samples = (1 + self.is_complex) * self.inspection.count
        return self.log_likelihood - samples * math.log(self.inspection.scale)

    @property
    def total_rotation(self) -> float:
        """The radians by which the phase's line rises over the window."""
        return self.phases.frequency_offset * self.inspection.length

    @property
    def has_linear_phase(self) -> bool:
        """Whether the phase keeps to its line, so that a frequency offset describes it."""
        return bool(self.phases.residual < _LINEAR * abs(self.total_rotation))


#: A phase is linear if its residual is under this fraction of its rise. Wobble leaves far more.
_LINEAR = 0.1


class NoFit(NamedTuple):
    """A window with hard decisions or too few symbols, or whose fit was not finite."""

    inspection: Inspection
