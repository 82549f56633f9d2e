"""The symbols along one ridge: the matched filter, then the clock, then the phase.

The phase is found by Viterbi and Viterbi's method, in the M-th power of the symbols.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ...core.array_types import Floats, Symbols
from ...dsp import clock, filters, phase
from ...dsp.clock import Clock, Forecast
from ...dsp.conditioning import squared_magnitudes
from ...dsp.filters import Waveform
from ...dsp.mixing import Track, mixed_down, rotated
from ...dsp.ridges import Presence, Ridge, Span
from ..bursts import EDGE
from ..demodulator import Band, Demodulated
from .spectrogram import without_data

#: PSK whose symbols change more often than this shows its clock as a line. MSK has only the eye.
_FEW_CHANGES = 512
#: At the right clock, the symbols lie nearer their decisions than the values between them do, by
#: this many standard errors. Choosing the best timing in noise gains up to about half as many.
_OPEN_EYE = 5.0
#: Their errors are also smaller by this ratio, since a long burst shows even a small difference.
_OPENING = 1.6
#: At a multiple of the true baud rate, no symbol differs from both of its neighbours. In random
#: data and in idle flags, half of the changes are followed at once by another.
_LONE_SYMBOLS = 0.3
#: A change in the symbol rate of this fraction needs the matched filter again.
_REFILTER = 1e-3
#: Whether a carrier is steady is checked in stretches of this many symbols.
_STRETCH = 512
#: In each, the M-th power's line must be this many times the noise.
_STRONG = 30
#: Its phase may move by this in each, in radians. No search would then find a better track.
_MOST_ROTATION = 1.0


@dataclass(frozen=True, kw_only=True)
class PskSymbols(Demodulated):
    """The symbols, with what it takes to sample them again."""

    track: Track  # That of the mixer.
    rotations: Floats  # What was taken out of each symbol beyond that, in radians.
    waveform: Waveform  # The matched filter's output.
    stagger: float  # The time by which Q follows I.

    def part(self, places: slice) -> PskSymbols:
        """Return some of the symbols."""
        symbols, times, rotations = self.symbols, self.times, self.rotations
        return replace(
            self, symbols=symbols[places], times=times[places], rotations=rotations[places]
        )

    def resampled(self, delay: float = 0, rotation: float = 0) -> Symbols:
        """What the symbols would be if they were taken later, or rotated further back."""
        return _sampled(self.waveform, self.times + delay, self.rotations + rotation, self.stagger)


def demodulated(
    band: Band, ridge: Ridge, forecast: Forecast, order: int, rolloff: float, is_staggered: bool
) -> PskSymbols:
    """Recover the symbols of one band."""
    baseband = mixed_down(band.samples, band.sps, ridge.track)
    carriers = ridge.track.frequencies
    passed = band.limits[0] - carriers.max(), band.limits[1] - carriers.min()
    synchronised = _staggered if is_staggered else _aligned
    for _ in range(2):
        waveform = filters.matched(baseband, band.sps, rolloff, forecast.rate, passed)
        timing, times, rotations, symbols = synchronised(waveform, ridge, forecast, order)
        if not (ridge.is_seen and timing.is_seen) or abs(timing.rate - forecast.rate) < _REFILTER:
            break
        forecast = Forecast(timing.rate)
    stagger = is_staggered * 0.5 / timing.rate
    shared = symbols, times, ridge, timing.rate, timing.is_seen, 0.5 + stagger
    result = PskSymbols(
        *shared, track=ridge.track, rotations=rotations, waveform=waveform, stagger=stagger
    )
    return with_open_eye(result, forecast, order) if ridge.is_seen else result


def with_open_eye(result: PskSymbols, forecast: Forecast, order: int) -> PskSymbols:
    """A short or padded burst has too faint a line at the baud rate, but has an open eye.

    That shows the clock, and says too little of its rate to replace the forecast.
    """
    if result.has_clock or not _has_open_eye(result, order):
        return result
    return replace(result, has_clock=True, rate=forecast.rate)


def _has_open_eye(result: PskSymbols, order: int) -> bool:
    ridge = result.ridge
    places = ridge.presence.is_likely(result.times)
    for edge in np.ravel(ridge.presence.bursts):
        places[Span(edge - EDGE, edge + EDGE).among(result.times)] = False
    if not places.any():
        return False
    on_time, between = (
        each[places].view(np.float32).reshape(-1, 2)[:, : order // 2]
        for each in (result.symbols, result.resampled(delay=0.5))
    )
    changes = np.diff(on_time > 0, axis=0)
    if np.count_nonzero(changes[:, 0]) > _FEW_CHANGES:
        return False
    if np.count_nonzero(changes[1:] & changes[:-1]) < _LONE_SYMBOLS * np.count_nonzero(changes):
        return False
    # Neighbours are compared, since the bursts may differ in level.
    own, others = (
        np.diff(np.abs(each), axis=0).ravel() ** 2 / (np.abs(each).mean() ** 2 + 1e-30)
        for each in (on_time, between)
    )
    standard_error = np.std(others - own) * len(own) ** 0.5
    return bool(others.sum() > max(own.sum() + _OPEN_EYE * standard_error, _OPENING * own.sum()))


def remodulated(band: Band, result: PskSymbols, symbols: Symbols, rolloff: float) -> Symbols:
    """Return the samples that these symbols would give, with the result's clock and phase."""
    impulses = np.zeros(filters.SPS * len(symbols), np.complex64)
    impulses.real[:: filters.SPS] = filters.SPS * symbols.real
    impulses.imag[filters.SPS // 2 * bool(result.stagger) :: filters.SPS] = (
        filters.SPS * symbols.imag
    )
    times = np.arange(len(band.samples)) / band.sps
    counts = np.interp(times, result.times, np.arange(len(symbols)))
    rotations = np.interp(times, result.times, result.rotations)
    angles = math.tau * result.track.cycles(times) + rotations
    return rotated(filters.matched(impulses, filters.SPS, rolloff).at(counts), angles)


def _aligned(
    waveform: Waveform, ridge: Ridge, forecast: Forecast, order: int
) -> tuple[Clock, Floats, Floats, Symbols]:
    """BPSK and QPSK have the clock in their envelope, whatever the phase."""
    envelope = squared_magnitudes(waveform.samples)
    timing = clock.find(envelope, waveform.sps, forecast, ridge.presence)
    symbols = waveform.at(times := timing.ticks())
    rotations = phase.tracked(without_data(symbols, order), times, 1, ridge.presence) / order
    return timing, times, rotations, rotated(symbols, -rotations)


def _staggered(
    waveform: Waveform, ridge: Ridge, forecast: Forecast, order: int
) -> tuple[Clock, Floats, Floats, Symbols]:
    """OQPSK has the clock in I and in Q but not in its envelope, so a rough phase comes first."""
    sample_times = np.arange(len(waveform.samples)) / waveform.sps
    lines = without_data(waveform.samples, order)
    rough = phase.tracked(lines, sample_times, filters.SPS, ridge.presence) / order
    derotated = Waveform(rotated(waveform.samples, -rough), waveform.sps)
    envelope = derotated.samples.real**2 - derotated.samples.imag**2
    # A rotation by 90° moves this clock by half a symbol, so its time cannot be forecast.
    timing = clock.find(envelope, waveform.sps, Forecast(forecast.rate), ridge.presence)

    times, stagger = timing.ticks(), 0.5 / timing.rate
    rotations = np.interp(times, sample_times, rough)
    # With its decision taken out, each component is a phasor at the carrier's phase. This is
    # skipped on noise alone, whose decisions would line it up like a signal.
    if ridge.is_seen or timing.is_seen:
        early, late = derotated.at(times), derotated.at(times + stagger)
        lines = early * np.sign(early.real) - 1j * late * np.sign(late.imag)
        rotations = phase.tracked(rotated(lines, rotations), times, 1, ridge.presence)
    return timing, times, rotations, _sampled(waveform, times, rotations, stagger)


def _sampled(waveform: Waveform, times: Floats, rotations: Floats, stagger: float) -> Symbols:
    symbols = rotated(waveform.at(times), -rotations)
    if stagger:
        halfway = np.append((rotations[:-1] + rotations[1:]) / 2, rotations[-1])
        symbols.imag = rotated(waveform.at(times + stagger), -halfway).imag
    return symbols


def with_steadiness(ridge: Ridge, order: int) -> Ridge:
    """Mark the ridge as steady if a next segment like this one is likely to be `confirmed`."""
    times, probabilities, _ = ridge.presence
    if not (ridge.evidence > _STRONG * times[-1] / _STRETCH and probabilities.min() > 0.5):
        return ridge
    rotation = 2 * np.pi * order * _STRETCH * np.ptp(ridge.track.at(times))
    return ridge._replace(is_steady=bool(rotation < _MOST_ROTATION / 2))


def confirmed(result: PskSymbols, order: int) -> PskSymbols | None:
    """Give symbols at an assumed frequency their true ridge, unless the carrier moved or faded."""
    count = len(result.symbols)
    edges = np.linspace(0, count - 1, count // _STRETCH + 2).astype(int)
    lines = without_data(result.symbols, order)
    noises = np.add.reduceat(lines.view(np.float32) ** 2, 2 * edges[:-1]) + np.float32(1e-30)
    strengths = np.add.reduceat(lines, edges[:-1]).real.clip(0) ** 2 / noises
    times, rotations = result.times[edges], result.rotations[edges]
    if strengths.min() < _STRONG or order * np.abs(np.diff(rotations)).max() > _MOST_ROTATION:
        return None
    offset = (rotations[-1] - rotations[0]) / (times[-1] - times[0]) / (2 * np.pi)
    track = Track.steady(result.track.frequencies[0] + offset)
    ridge = Ridge(track, Presence(times, np.ones(len(times))), float(strengths.sum()))
    return replace(result, ridge=with_steadiness(ridge, order))
