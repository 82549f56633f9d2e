"""Tones in a stretch of samples: found in Welch's spectrum, followed in time, and subtracted."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from ..core.array_types import Floats, Indices, Mask, Symbols
from ..core.numerics import median, phasors, radians
from . import spectra
from .conditioning import squared_magnitudes, trimmed
from .whittaker import smoothed, weighted_mean

#: Welch's spectrum has sections of about so many symbols, and for speed no more sections than this.
_SECTION, _MOST_SECTIONS = 1024, 8
#: A bin is set against the usual level in its group of so many.
_GROUP = 64
#: A bin is a candidate if noise would reach it with a probability under exp(−_CANDIDATE_LEVEL).
_CANDIDATE_LEVEL = 11.0
#: The most that are looked at, from the strongest down.
_MOST_TONES = 16
#: A tone's amplitude is measured in _PARTS parts of the live stretch, each of _CELLS cells.
_PARTS, _CELLS = 16, 16
#: Its frequency is searched for at so many times the resolution of the whole stretch.
_FINER = 8
#: A drift is searched for in steps that move the phase at the stretch's ends by _DRIFT_STEP cycles,
#: and _DRIFTS steps each way. In a segment of 1.35 s, that reaches 13 Hz/s.
_DRIFT_STEP, _DRIFTS = 0.25, 12
#: It is believed if a steady tone would miss more than this share of the power.
_SMEARED = 0.5
#: Its power must be so many times its own variance. Noise does that once in 100 million tries.
_SIGNIFICANT = 20.0
#: With less than this ratio, no drift can be seen in it.
_CLEAR = 200.0
#: A tone with this share of the power that is left must be measured with care.
_DOMINANT = 0.25
#: A steady tone's magnitude varies by no more than this share of itself, beyond the noise.
_RIPPLE = 0.2
#: The noise's part in that is χ² with a degree of freedom a part, and stays under thrice its mean.
_SCATTER = 3.0
#: In symbols: a boxcar of _PULSE takes out most of the noise and little of a signal's power, and a
#: _RUN is long enough for the mean of random data to be small.
_PULSE, _RUN = 0.75, 16


class Tone(NamedTuple):
    """A tone whose complex amplitude changes slowly."""

    frequency: float
    amplitudes: Symbols  # In each cell, against a phase of 0 at the time 0.
    cell: int  # The samples in a cell.
    sps: float
    #: Whether its magnitude stays the same. It does not if it is keyed, or beats with another.
    is_steady: bool
    #: The cycles by which its phase leads that of a steady tone at each sample, if it drifts.
    chirp: Floats | None = None

    @property
    def power(self) -> float:
        """The median power."""
        return median(np.abs(self.amplitudes)) ** 2

    def samples(self, count: int) -> Symbols:
        """Return the tone's first `count` samples."""
        cells = np.arange(len(self.amplitudes))
        starts, within = _oscillator(self.frequency / self.sps, self.cell, cells)
        steady = np.outer(self.amplitudes * starts, within).ravel()[:count]
        return steady if self.chirp is None else steady * phasors(radians(self.chirp[:count]))

    def offset_from(self, frequency: float) -> float:
        """Return how far it lies above a frequency. Sampling leaves that known modulo `sps`."""
        return math.remainder(self.frequency - frequency, self.sps)

    @property
    def steadied(self) -> Tone:
        """Return the tone with its mean amplitude throughout."""
        return self._replace(amplitudes=np.full_like(self.amplitudes, self.amplitudes.mean()))

    @property
    def negated(self) -> Tone:
        """Return the tone with the opposite sign."""
        return self._replace(amplitudes=-self.amplitudes)


def subtracted(samples: Symbols, tones: Iterable[Tone], is_live: Mask) -> Symbols:
    """Samples that are not live stay 0."""
    for tone in tones:
        waveform = tone.samples(len(samples))
        samples = np.subtract(samples, waveform, out=waveform)
        samples[~is_live] = 0
    return samples


def find(samples: Symbols, sps: float, is_live: Mask, expected: Iterable[float] = ()) -> list[Tone]:
    """Return the tones, with the strongest first. One that is `expected` may be fainter."""
    candidates = _candidates(samples, sps, is_live)
    for frequency in expected:
        if all(abs(math.remainder(frequency - each, sps)) > 1 / _SECTION for each in candidates):
            candidates.append(frequency)
    return near(samples, sps, is_live, candidates)


def near(samples: Symbols, sps: float, is_live: Mask, candidates: Sequence[float]) -> list[Tone]:
    """Return the tones near those frequencies. Each is measured without those before it."""
    tones: list[Tone] = []
    if not (candidates and is_live.any()):
        return tones
    grid = _Grid(is_live)
    for candidate in candidates:
        if tone := _measured(samples, grid, sps, candidate):
            tones.append(tone)
            samples = subtracted(samples, [tone], is_live)

    # Each was disturbed by the weaker ones. If it is strong enough for that to matter, it is
    # measured again now that they are gone.
    left = np.vdot(samples, samples).real / len(samples) if len(tones) > 1 else 0
    for index, tone in enumerate(tones[:-1]):
        if tone.power < _DOMINANT * left:
            continue
        alone = subtracted(samples, [tone.negated], is_live)
        tones[index] = _measured(alone, grid, sps, tone.frequency) or tone
        samples = subtracted(alone, [tones[index]], is_live)
    return tones


def under_a_signal(tone: Tone, samples: Symbols, is_live: Mask) -> Tone:
    """Measure a tone again, where the mean of a signal with a steady power has added to it.

    The right amplitude leaves the same power in every run of samples, whatever their mean. So it is
    the centre of a circle, and Kåsa's fit finds it by linear least squares.
    """
    unit = tone._replace(amplitudes=np.ones_like(tone.amplitudes), is_steady=True)
    mixed = (samples * unit.samples(len(samples)).conj())[is_live]
    smoothed_over_a_symbol = ndimage.uniform_filter1d(mixed, max(round(_PULSE * tone.sps), 1))
    mean, length = mixed.mean(), min(round(_RUN * tone.sps), len(mixed))
    runs = (smoothed_over_a_symbol - mean)[: len(mixed) // length * length].reshape(-1, length)
    means, powers = runs.mean(axis=1), np.mean(np.abs(runs) ** 2, axis=1)
    terms = np.column_stack([2 * means.real, 2 * means.imag, np.ones(len(runs))])
    real, imag, _ = np.linalg.lstsq(terms, powers, rcond=None)[0]
    return unit._replace(amplitudes=unit.amplitudes * np.complex64(mean + complex(real, imag)))


def except_for(every: Iterable[Tone], unwanted: Sequence[Tone]) -> list[Tone]:
    """Return the tones that are not among the others. Tones are told apart by identity."""
    return [tone for tone in every if all(tone is not each for each in unwanted)]


def are_same(one: Sequence[Tone], other: Sequence[Tone]) -> bool:
    """Tell whether two lists have the same tones, in any order."""
    return len(one) == len(other) and not except_for(one, other)


def _candidates(samples: Symbols, sps: float, is_live: Mask) -> list[float]:
    """The frequencies of the narrow peaks in the spectrum."""
    live = trimmed(samples, is_live)
    if len(live) < 2 * _GROUP:
        return []
    length = _GROUP * min(fft.next_fast_len(round(_SECTION * sps / _GROUP)), len(live) // _GROUP)
    count = min(math.ceil(2 * len(live) / length - 1), _MOST_SECTIONS)
    spectrum = spectra.welch(live, spectra.hann(length), spectra.spread(count, length, len(live)))

    # The mean of n sections of noise exceeds its own mean by t/n + √(2t/n) with a probability under
    # exp(−t). The geometric mean stands in for the noise's, since a tone hardly moves it.
    floor = np.float32(1e-10) * spectrum.max() + np.float32(1e-35)
    usual = np.exp(np.log(spectrum + floor).reshape(-1, _GROUP).mean(axis=1) + 0.55 / count)
    usual = np.maximum(usual, np.maximum(np.roll(usual, 1), np.roll(usual, -1)))
    sections = min(count, len(live) / length)
    least = (
        1
        + _CANDIDATE_LEVEL / sections
        + math.sqrt(_CANDIDATE_LEVEL / sections) * (1 - 1 / sections)
    )
    bins = np.flatnonzero(spectrum > np.repeat(least * usual, _GROUP))
    bins = bins[
        (spectrum[bins] >= spectrum[bins - 1]) & (spectrum[bins] > spectrum[(bins + 1) % length])
    ]
    strongest = bins[np.argsort(-spectrum[bins])[:_MOST_TONES]]
    return (strongest * sps / length).tolist()


class _Grid:
    """Cells that span the live samples, which in a short capture are a small part of a segment."""

    def __init__(self, is_live: Mask) -> None:
        #: The samples in a cell.
        self.cell = math.ceil(len(trimmed(is_live, is_live)) / (_PARTS * _CELLS))
        self._first = int(is_live.argmax()) // self.cell
        #: The number of each cell, counted from the time 0.
        self.numbers = self._first + np.arange(_PARTS * _CELLS)
        #: The live samples in each.
        self.counts = self.rows(is_live).sum(axis=1)
        every_number = np.arange(max(math.ceil(len(is_live) / self.cell), self.numbers[-1] + 1))
        self._nearest = every_number - self._first

    def rows(self, values: NDArray[Any]) -> NDArray[Any]:
        rows = np.zeros((len(self.numbers), self.cell), values.dtype)
        spanned = values[self._first * self.cell :][: rows.size]
        rows.ravel()[: len(spanned)] = spanned
        return rows

    def positions(self, count: int) -> Floats:
        """Return the place of each of so many samples, from −1 to 1 across the cells."""
        return 2 * (np.arange(count) / self.cell - self._first) / len(self.numbers) - 1

    def extended(self, amplitudes: Symbols) -> Symbols:
        """Held level over the cells before and after these."""
        return amplitudes.take(self._nearest, mode="clip")


def _oscillator(cycles_a_sample: float, cell: int, numbers: Indices) -> tuple[Symbols, Symbols]:
    """Return the oscillator at the start of each of those cells, and through the cell at time 0."""
    both = phasors(radians(cycles_a_sample * np.concatenate([numbers * cell, np.arange(cell)])))
    return both[:-cell], both[-cell:]


def _measured(samples: Symbols, grid: _Grid, sps: float, candidate: float) -> Tone | None:
    """The tone near `candidate`, if it is one."""
    rows, chirp = grid.rows(samples), None
    counts = grid.counts
    cell = grid.cell

    def mixed_down(frequency: float) -> Symbols:
        starts, within = _oscillator(-frequency / sps, cell, grid.numbers)
        return (rows @ within) * starts

    # Hann's window has left the tone within a bin of the candidate.
    offsets = fft.fftfreq(_FINER * len(rows), cell / sps)
    sums = mixed_down(candidate)
    reach = max(1 / _SECTION, sps / counts.sum())
    if drift := _drift(sums, reach / offsets[1] / _FINER):
        # The candidate may lie anywhere along the sweep, which reaches 4 bins for each cycle.
        chirp = drift * grid.positions(len(samples)) ** 2
        rows = grid.rows(samples * phasors(radians(-chirp)))
        sums, reach = mixed_down(candidate), reach + 4 * abs(drift) * _FINER * offsets[1]
    spectrum = np.abs(fft.fft(sums, len(offsets)))
    peak = int(np.argmax(spectrum * (np.abs(offsets) <= reach)))
    between = spectra.peak_offset(*spectrum.take([peak - 1, peak, peak + 1], mode="wrap").tolist())
    frequency = candidate + offsets[peak] + offsets[1] * between

    means, weights = _part_means(mixed_down(frequency), counts)
    if not weights.any():
        return None
    mean, magnitude = (weighted_mean(each, weights) for each in (means, np.abs(means)))
    if abs(mean) ** 2 * weights.sum() < _SIGNIFICANT:
        return None
    variances = 1 / (2 * weights[weights > 0]) + (_RIPPLE * magnitude) ** 2 / _SCATTER
    scatter = np.mean((np.abs(means[weights > 0]) - magnitude) ** 2 / variances)
    amplitudes = grid.extended(_at_cells(means, weights, float(magnitude)))
    return Tone(frequency, amplitudes, cell, sps, bool(scatter <= _SCATTER), chirp)


@cache
def _chirps() -> tuple[Floats, Symbols]:
    """Return each drift that is tried, and the phasors that undo it in each cell."""
    drifts = _DRIFT_STEP * np.arange(-_DRIFTS, _DRIFTS + 1)
    positions = (2 * np.arange(_PARTS * _CELLS) + 1) / (_PARTS * _CELLS) - 1
    return drifts, phasors(radians(-np.outer(drifts, positions**2)))


def _drift(sums: Symbols, reach: float) -> float:
    """Return the cycles that a tone's drift adds at the ends of its cells, or 0 if it is steady.

    A steady tone would lie within `reach` bins of 0, and one that drifts passes there.
    """
    drifts, chirps = _chirps()
    length = 2 * len(sums)
    distances = np.abs(fft.fftfreq(length, 2 / length))
    steady = squared_magnitudes(fft.fft(sums, length))
    # Undoing a drift only gathers the power of the bins that it sweeps, which rules out most tones.
    gathered = steady[distances <= reach + 8 * drifts[-1]].sum() / 2
    if gathered < max(_CLEAR * median(steady), steady[distances <= reach].max() / (1 - _SMEARED)):
        return 0
    is_near = distances <= reach + 4 * np.abs(drifts)[:, None]
    powers = squared_magnitudes(fft.fft(sums * chirps, length))
    peaks = (powers * is_near).max(axis=1)
    is_clear = peaks.max() > _CLEAR * median(powers[peaks.argmax()])
    is_smeared = steady[is_near[peaks.argmax()]].max() < (1 - _SMEARED) * peaks.max()
    return float(drifts[peaks.argmax()]) if is_clear and is_smeared else 0


def _part_means(sums: Symbols, counts: Floats) -> tuple[Symbols, Floats]:
    """The mean in each part, and the inverse of its variance, from how its cells scatter.

    So a burst that comes on top of a tone has little say in that tone's amplitude.
    """
    sums = sums.astype(complex).reshape(_PARTS, _CELLS)
    counts = counts.reshape(_PARTS, _CELLS)
    totals, cells = counts.sum(axis=1), np.count_nonzero(counts, axis=1)
    means = sums.sum(axis=1) / np.maximum(totals, 1)
    squares = (np.abs(sums - counts * means[:, None]) ** 2 / np.maximum(counts, 1)).sum(axis=1)
    squares += 1e-12 * totals.max() * np.abs(means).max() ** 2 + 1e-60  # Single precision's limit.
    return means, totals * (cells - 2) / squares * (cells >= _CELLS // 2)


def _at_cells(means: Symbols, weights: Floats, magnitude: float) -> Symbols:
    """A smooth curve through the parts' means, since a spur can drift."""
    if magnitude**2 * weights.sum() < _CLEAR:
        return np.full(_PARTS * _CELLS, weighted_mean(means, weights), np.complex64)
    relative, weights = means / magnitude, 2 * weights * magnitude**2
    real, imag = smoothed(np.stack([relative.real, relative.imag]), weights, beyond=1)
    middles = (np.arange(_PARTS * _CELLS) + 0.5) / _CELLS + 0.5
    return magnitude * np.interp(middles, np.arange(len(real)), real + 1j * imag).astype("c8")
