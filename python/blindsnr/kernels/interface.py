"""What a back end offers. include/gnuradio/blindsnr has the same contract in C++.

A kernel fills a table of doubles, with a row for each window. The columns are named here.
"""

from __future__ import annotations

from enum import IntEnum
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ..core.array_types import Floats, Mask, Rows, Singles, Symbols, Values
from ..methods import REGISTRY

#: The value of `iterations` that solves ML to convergence.
CONVERGE = -1
#: A gain that moves shows in sums over blocks of this many samples.
BLOCK = 64
#: The mixer is told its oscillator's phase once in this many samples, to save time.
GRAIN = 16

#: The number by which `fit` takes each method.
Method: Any = IntEnum("Method", [name.upper() for name in REGISTRY], start=0)  # type: ignore[misc]


class Column(IntEnum):
    """What `fit` finds for a window. With no energy in it, all but COUNT are 0."""

    COUNT = 0  # finite samples
    MEAN = 1  # M₁
    POWER = 2  # M₂
    RATIO = 3  # A²/M₂
    GAMMA = 4
    LLR_SCALE = 5


class Statistic(IntEnum):
    """What `screen` measures of a window, with d = |y|/A − 1 and s the sign of y."""

    SPREAD = 0  # the RMS of d, which stands for the SNR
    ASYMMETRY = 1  # χ²/n for the correlation of s with 1, d and d²
    AT_EXTREMES = 2  # samples equal to the highest or the lowest, if those mirror each other
    SKEWNESS = 3  # of d
    KURTOSIS = 4  # of d
    PEAK = 5  # the largest |y|/A
    LESSER_PEAK = 6  # the same, on the side of 0 where that is smaller
    MINIMUM = 7  # the least |y|/A; if that is 0, half of the next one
    ZERO_DENSITY = 8  # significantly many zeros, as a density over the quantiser's step
    BLOCK_VARIANCE = 9  # the variance of d's sums over each BLOCK, over that for independent d
    DRIFT = 10  # χ²/n for d and d², between the window's quarters
    HEADROOM = 11  # spreads from A to a byte's limit, if A is near it and no sample passes it


class Moment(IntEnum):
    """What `split` finds: means over complex symbols z, at unit power. With no energy, 0."""

    COUNT = 0  # finite symbols
    POWER = 1  # E|z|², before the scaling
    MEAN_IM = 2
    SQUARE_RE = 3
    SQUARE_IM = 4
    FOURTH_RE = 5
    FOURTH_IM = 6
    ABS4 = 7  # E|z|⁴
    ABS8 = 8
    FOURTH_RE2 = 9  # E(Re z⁴)²
    EXCESS = 10  # the worst of the statistics that `MomentLimits` lists, over its limit


class MomentLimits(NamedTuple):
    """The limits of `split`'s tests. The harmonic is z² for BPSK, and −z⁴ for QPSK."""

    #: For the squared standard score of the harmonic's imaginary part, which is a phase error.
    rotation: float
    #: The same for the mean of Q, which is an offset.
    offset: float
    #: The same for how far the harmonic falls short of what the envelope predicts.
    shortfall: float
    #: For BPSK, a squared rotation of the harmonic, or a squared offset, that always passes.
    negligible: float
    #: For QPSK's phase in k blocks, χ² may reach k + block_scale·√k + block_shift.
    block_scale: float
    block_shift: float


class Score(IntEnum):
    """Each symbol's tests of a constellation's fit. If that holds, all but LOCK have mean 0."""

    PHASE = 0  # the slope of the log-likelihood in the phase
    LOCK = 1  # its downward curvature in the phase, which is 0 for noise or an unlocked carrier
    JITTER = 2  # PHASE² − LOCK: the tangential variance beyond the radial one
    OFFSET_RE = 3  # the error, in √N0
    OFFSET_IM = 4
    TAILS = 5  # the Laguerre polynomial d² − 4d + 2, where d is the squared error over N0
    ENERGY = 6  # that of the point sent, less 1
    NOISE_TREND = 7  # d − 1, times the time from −½ to ½
    GAIN = 8  # the outward error, in √N0
    CORE = 9  # exp(−4d) − ⅕: a denser constellation leaves the points themselves empty


class PointStatistics(NamedTuple):
    """What `fit_points` finds for z = gx + w. With no energy, all but `count` are 0."""

    count: Values  # finite symbols
    power: Values  # E|z|²; all the rest is at unit power
    gain: Values  # g
    noise: Values  # N0 = E|w|²
    log_gamma_variance: Values  # of ln(g²/N0), from the curvature of the likelihood
    decision_error: Values  # the power of the errors against hard decisions, over theirs
    evidence: Values  # the nats a symbol by which this fit beats noise alone
    gain_block_variance: Values  # the mean square of that Score's sums over each BLOCK, over BLOCK
    phase_block_variance: Values
    imbalance: Values  # the standard score of the point whose count is furthest from equal
    means: Values  # a column for each Score
    mean_squares: Values

    @classmethod
    def of(cls, table: Floats) -> PointStatistics:
        """Name the columns of a table."""
        scalars = table[:, : -2 * len(Score)]
        means = table[:, -2 * len(Score) : -len(Score)]
        return cls._make([*scalars.T, means, table[:, -len(Score) :]])


POINT_COLUMNS = len(PointStatistics._fields) - 2 + 2 * len(Score)


class PhaseTrellis(NamedTuple):
    """The trellis of binary CPM whose phase also walks at random. A state is a bit and a phase.

    Each step has four branches, for the bits 00, 01, 10 and 11 that it leaves and enters.
    """

    phases: int  # They are evenly spaced round the circle, and number from 3 to 64.
    shift: int  # The phases by which entering a 1 moves on.
    walk: float  # The probability that a step also moves to the next phase, in each direction.
    jump: float  # The probability that it moves to any phase at all.


#: In each step of that trellis, no branch or state is held to be less likely than this.
LEAST_LIKELIHOOD = 2.0**-40


class WordModel(NamedTuple):
    """A sync word, and what each LLR says for it. The LLRs are in steps, and are rounded."""

    patterns: Rows  # Hypotheses × bits: ±1, or 0 for a bit that is not known.
    stride: int  # The bits from one place to the next.
    #: What a bit that should be 1 adds to the log-likelihood ratio, for each LLR from the least to
    #: the largest. One row is for an intact word, and one for a flawed word. The entries must be
    #: round enough for their sums to be exact in any order.
    tables: Rows
    flaw_penalty: float


class CusumSettings(NamedTuple):
    """Those of Page's sum from a word to the one that is a frame later. Evidence is in nats."""

    period: int  # The places from one to the other.
    reach: int  # The places by which the later may be out of step.
    link: float  # The cost of passing on a word's own evidence.
    slip: float  # The cost of being out of step, or of another hypothesis.
    most_shared: float  # The most that one word passes on.
    most_carried: float  # The most that a whole run of them does.


class Backend(Protocol):
    """The kernels. A row's result depends on that row alone, to the last bit."""

    #: The names of the methods that `fit` has, in the order of their numbers.
    METHODS: tuple[str, ...]

    def target(self) -> str:
        """Return the SIMD instruction set in use, or "numpy" for none."""

    def fit(self, rows: Rows, method: int, iterations: int, table: Floats) -> int:
        """Fill a row of Column for each window, and return how many samples were not finite."""

    def scale(self, rows: Rows, scales: Floats, limit: float, out: Rows) -> None:
        """Fill flat `out` with scale·row, within ±limit, and 0 for a sample that is not finite."""

    def screen(self, rows: Rows, table: Floats, limits: Floats, is_flagged: Mask) -> int:
        """Mark each window that has a Statistic outside its limits, and return how many do.

        `table` is from `fit`. `limits[k]` holds the lows and the highs, for spreads from 0 to 1.
        """

    def split(self, iq: Rows, limits: Floats, rails: Rows, table: Floats) -> None:
        """From I and Q in turn, fill `rails` as `samples.rails` would, and a row of Moment.

        `limits` holds a MomentLimits.
        """

    def fit_points(self, iq: Rows, points: Rows, table: Floats) -> None:
        """Fit the gain and the noise to each row of I and Q, and fill a row of PointStatistics.

        `points` has a row of I and Q for each point, at unit mean power.
        """

    def demap(self, iq: Rows, points: Rows, maps: Floats, limit: float, out: Rows) -> None:
        """Fill flat `out` with each symbol's exact LLRs, within ±limit, or 0 if it is not finite.

        A row of `maps` holds the real and imaginary parts of 1/g, g²/N0, and a factor on the LLRs.
        """

    def posterior_errors(
        self, iq: Rows, points: Rows, gain: float, noise: float, out: Rows
    ) -> float:
        """Fill `out` with z − g·E[x | z], for finite symbols z = gx + w near unit power.

        `iq` and `out` have rows of I and Q in turn. `noise` is N0. It returns the mean of
        ln Σ exp(−|z − gx|²/N0), with the sum over the points.
        """

    def forward_backward(
        self, metrics: Rows, trellis: PhaseTrellis, posteriors: Rows, evidence: Rows
    ) -> None:
        """Run the BCJR algorithm along each row of `metrics`: rows × steps × 4 branches × 3.

        The three are x, y and b of the log-likelihood x·cos θ + y·sin θ + b, from the phase θ.
        `posteriors` has that shape, and gets each branch's share of the posterior means of cos θ,
        sin θ and 1. `evidence` gets each step's log-likelihood, given the steps before it.
        """

    def find_cuts(self, rows: Rows, cell: int, gains: Floats, penalty: float, marks: Mask) -> int:
        """Return the first row in which a cut gains `penalty` nats, or else the count of rows.

        `marks` has an item for each cell of a row, and is set where that row's parts start.
        `gains` has a row of rising A²/M₂, and a row of the nats a sample that each gains on noise.
        """

    def erase_impulses(self, samples: Rows, certain: float, possible: float, out: Rows) -> bool:
        """Tell whether a sample of one row lies `certain` robust deviations from its neighbours.

        If so, `out` gets the samples, with NaN for each that lies beyond `possible`.
        """

    def rotate(self, samples: Symbols, times: Floats, frequency: float, out: Symbols) -> None:
        """Fill `out` with each sample, multiplied by exp(j·2π·frequency·time)."""

    def mix(self, samples: Symbols, cycles: Floats, out: Symbols) -> None:
        """Fill `out` with the samples, rotated by a phase that is linear within each GRAIN.

        `cycles` has that phase at the start of each grain, and at the end of the last.
        """

    def interpolate(self, samples: Symbols, times: Floats, sps: float, out: Symbols) -> None:
        """Fill `out` with Lagrange's cubic through the four samples nearest each time.

        There are `sps` samples to a unit of time. Within two of either end, the value is rough.
        """

    def square_magnitudes(self, samples: Symbols, out: Singles) -> None:
        """Fill `out` with |z|²."""

    def log_bessel(self, squares: Singles, out: Singles) -> None:
        """Fill `out` with ln I₀(x), from x². It is finite just where that is."""

    def moving_sum(self, values: Singles, span: int, out: Singles) -> None:
        """Fill `out`, which is `span` longer, with the sum of `span` values up to each place."""

    def best_stretch(self, gains: Floats) -> tuple[int, int, float]:
        """Return the start, the end and the sum of the stretch with the greatest sum (Kadane)."""

    def partition(self, counts: Floats, energies: Floats, penalty: float) -> list[int]:
        """Return the places that best cut complex Gaussian samples into parts of steady power.

        The two arrays have the number and the energy of the samples before each place. Each part
        costs `penalty` nats. The first place and the last are always chosen.
        """

    def smooth(
        self, scores: Floats, information: Floats, penalty: float, out: Floats, figures: Floats
    ) -> None:
        """Fill `out` with the Whittaker smoother's track of each row, at its likeliest bandwidth.

        A track costs `penalty` nats, and is 0 where a constant does as well. `figures` gets a row
        for each of the other fields of `whittaker.Smoothed`.
        """

    def match_word(self, llrs: Singles, word: WordModel, ratios: Rows, scores: Rows) -> None:
        """Fill two arrays of hypotheses × places, for each place at which the whole word fits.

        `ratios` gets the log-likelihood ratio of the intact word or the flawed, whichever is
        greater. `scores` gets Σa/√(1 + Σa²), where a is a known bit's LLR times its sign.
        """

    def carry_evidence(
        self,
        ratios: Rows,
        cusum: CusumSettings,
        carried: Singles,
        carried_by: NDArray[np.int16],
        evidence: Rows,
    ) -> None:
        """Fill `evidence` with the `ratios`, plus what each place has from the frame before.

        `carried` has what each place passes on, and `carried_by` its best hypothesis. They begin
        with the `period + reach` places before these, and the rest of them is filled in.
        """
