"""The screening test: which windows do not look like a steady signal in Gaussian noise.

It must be cheap, since every window gets it. A flagged window goes on to the impairment model,
which costs ten times as much or more. So a false alarm costs time, and not accuracy.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ... import kernels
from ...core.array_types import Mask, Symbols
from ...core.numerics import column, erasures_zeroed
from ...dsp.conditioning import squared_magnitudes
from ...kernels import PointStatistics, Score
from ...modulation.constellations import Constellation
from ..channel import Impairment
from ..models import Fitted
from ..models.carrier import SIGNIFICANCE
from ..models.constellation import standard_scores
from ..models.noncoherent import MOST_FREQUENCY_OFFSET, NoncoherentStatistics
from ..settings import Settings
from . import screening_limits
from .records import Diagnostics, Results

#: A shorter window is not tested.
SHORTEST = 16
#: A constellation's window is flagged by a score of this many standard errors.
_LIMIT = 4.5
#: The worst of up to 256 counts needs a higher limit.
_IMBALANCE_LIMIT = 6.0
#: Above this minimum distance (in σ), a false lock cannot pass for noise.
_WELL_SEPARATED = 6
#: The two noncoherent estimates of the squared signal fraction may differ by this over √n. It is
#: 5.5 standard errors, with that error fitted by simulation.
_DISAGREEMENT_LIMIT = 5.5 * 2.4
#: A squared radial error of this many N0 is an impulse. Gaussian noise gives one in 10⁷.
_IMPULSE = 14


def flagged_rows(fitted: Fitted, settings: Settings) -> list[int]:
    """Return the windows of a coherent modulation that fail the test."""
    symbols, rails = fitted.windows.symbols, fitted.windows.rows
    if not settings.robust or symbols.shape[1] < SHORTEST:
        return []
    if not settings.has_rails:
        assert settings.constellation
        is_flagged = _fails_score_tests(fitted.statistics, symbols.shape[1], settings.constellation)
        for has_ties in _ties(symbols).values():
            is_flagged |= has_ties
        return is_flagged.nonzero()[0].tolist()
    is_flagged = np.empty(len(rails), bool)
    limits = screening_limits.for_length(rails.shape[1])
    count = kernels.active.screen(rails, fitted.statistics, limits, is_flagged)
    if fitted.fit.alignment is not None:
        is_flagged |= fitted.fit.alignment.is_flagged()
    elif not count:
        return []
    return is_flagged.nonzero()[0].tolist()


def _fails_score_tests(
    statistics: PointStatistics, length: int, constellation: Constellation
) -> Mask:
    scores = standard_scores(statistics)
    means = statistics.means
    squares = statistics.mean_squares
    fails, n = np.abs(scores) > _LIMIT, np.maximum(statistics.count, 1)
    # Rare large terms skew the next three. A window with none of them has too small a standard
    # error of its own, so on that side each is compared with the error that theory gives.
    jitter_error = 2 * squares[:, Score.PHASE] / np.sqrt(n)
    fails[:, Score.JITTER] = scores[:, Score.JITTER] > _LIMIT
    fails[:, Score.JITTER] |= means[:, Score.JITTER] < -_LIMIT * jitter_error
    fails[:, Score.LOCK] = scores[:, Score.LOCK] < -_LIMIT
    # One impulse swells this score's own error. In theory that is 2/√n, with a long upper tail.
    fails[:, Score.TAILS] |= means[:, Score.TAILS] > 12 / np.sqrt(n) + 250 / n

    most = screening_limits.most_block_variance(length)
    gain_moves = statistics.gain_block_variance > most * squares[:, Score.GAIN]
    phase_moves = statistics.phase_block_variance > most * squares[:, Score.PHASE]
    is_flagged = (
        fails.any(axis=1) | gain_moves | phase_moves | (statistics.imbalance > _IMBALANCE_LIMIT)
    )
    if constellation.has_false_locks:
        # Where the points overlap, only the impairment model's phase search can rule one out.
        least_distance = statistics.gain * constellation.spacing
        overlaps = statistics.noise > 2 * (least_distance / _WELL_SEPARATED) ** 2
        is_flagged |= overlaps & (2 * statistics.count * statistics.evidence > _LIMIT**2)
    return is_flagged


def _ties(symbols: Symbols) -> dict[Impairment, Mask]:
    """Find the windows in which over 2.5% of the symbols, and 8 more, are 0 or at the peak."""
    magnitudes = np.abs(symbols.view(np.float32))
    most = 8 + symbols.shape[1] // 40
    peak = np.fmax.reduce(magnitudes, axis=1, keepdims=True)
    is_tied = {
        Impairment.ZEROS: magnitudes.view(np.int64) == 0,  # This reads I and Q as one number.
        Impairment.CLIPPING: magnitudes == peak,
    }
    return {
        impairment: (tied.sum(axis=1) > most) & (peak[:, 0] > 0)
        for impairment, tied in is_tied.items()
        if np.count_nonzero(tied) > most  # Most calls end here, without a sum for each row.
    }


def with_noncoherent_faults(results: Results, fitted: Fitted) -> Results:
    """Test DBPSK or DQPSK. They have no impairment model, so whatever is found is a doubt."""
    settings, symbols = results.settings, fitted.windows.symbols
    if not settings.robust or symbols.shape[1] < SHORTEST:
        return results
    products = fitted.statistics.products
    offset_error = 2 / settings.bits / np.maximum(products.clarity, 1)
    is_too_fast = np.abs(products.phase) > MOST_FREQUENCY_OFFSET + offset_error
    faults = _ties(symbols) | _offset_and_impulses(fitted.statistics)
    faults[Impairment.UNLOCKED] = (products.clarity > SIGNIFICANCE) & is_too_fast
    faults[Impairment.MISFIT] = _estimates_disagree(fitted.statistics, settings.bits)
    diagnostics = {}
    for row in np.flatnonzero(np.any([*faults.values()], axis=0) & (fitted.fit.power > 0)).tolist():
        impairments = frozenset(impairment for impairment, where in faults.items() if where[row])
        diagnostics[row] = Diagnostics(None, impairments, doubts=impairments)
    return replace(results, diagnostics=diagnostics)


def _estimates_disagree(statistics: NoncoherentStatistics, bits: int) -> Mask:
    """Compare the signal's fraction S of the power by M2M4 with what the products give.

    The mean of the products' M-th power is Sᴹ.
    """
    _, n, by_envelope, products = statistics
    harmonic = np.abs(products.mean) * products.power**bits
    # DQPSK's fourth power scatters far more than the limit allows for. So it is first moved towards
    # agreement, by up to 2.5 of its own standard errors.
    allowance = (bits - 1) * 2.5 * harmonic / np.maximum(products.clarity, 1e-9)
    harmonic = np.clip(by_envelope ** (2 * bits), harmonic - allowance, harmonic + allowance)
    by_products = harmonic ** (0.5 / bits)
    noise = np.maximum(1 - np.minimum(by_envelope, by_products), 0)
    significant = _DISAGREEMENT_LIMIT * np.sqrt(noise * (noise + 0.1) / n) + 12 / n
    large = 0.5 * noise * (1 - noise)  # This is a quarter of the noise, or about 1 dB.
    is_limited = by_envelope > 1 - 1e-6  # A hard limiter leaves no noise in the envelope.
    return (np.abs(by_envelope**2 - by_products**2) > np.maximum(significant, large)) | is_limited


def _offset_and_impulses(statistics: NoncoherentStatistics) -> dict[Impairment, Mask]:
    """Find those that are significant, and that make up a good part of the noise."""
    z, n, signal = erasures_zeroed(statistics.normalised), *statistics[1:3]
    noise = np.maximum(1 - signal, 1e-9)
    offset = np.abs(z.sum(axis=1) / n) ** 2
    is_constant_data = offset >= 0.5
    magnitudes = np.sqrt(squared_magnitudes(z))
    squared_errors = (magnitudes - column(np.sqrt(signal))) ** 2
    is_impulse = (squared_errors > column(_IMPULSE * noise)) & (magnitudes > 0)
    impulse_power = squared_errors.sum(axis=1, where=is_impulse) / n
    return {
        Impairment.DC_OFFSET: (offset > noise / 4) & (offset * n > 4**2) & ~is_constant_data,
        Impairment.IMPULSES: impulse_power > noise / 20,
    }
