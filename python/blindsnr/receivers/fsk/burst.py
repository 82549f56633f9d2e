"""One burst: where the trellis sees a signal, and its LLRs and figures there."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage, special

from ...core.array_types import Floats, Mask, Singles
from ...dsp import ridges
from ...dsp.conditioning import squared_magnitudes
from ...dsp.ridges import Span
from ..bursts import SHORTEST
from ..demodulator import Band
from . import fitting, pulses
from .baseband import Baseband, Samples
from .detection import Detection, Model

#: A model reaches so many symbols beyond its burst, which shows that the burst has ended.
MARGIN = 24
#: A burst must gain this many nats, and a gap must lose as many.
_PENALTY = 15.0
#: No one window counts for more, since it may hold an impulse.
_MOST_NATS = 4.0
#: A window is not the signal's if its error is _LOST times the usual one, plus _MISSHAPEN of the
#: signal's power. It then loses _LOSS nats for each further such error.
_LOST, _MISSHAPEN, _LOSS = 2.2, 0.15, 3.0
#: In FM audio at an index of 0.5, that limit is held between the errors of a signal at 7 dB, and
#: two thirds of those of the receiver's noise.
_LIMITED_ERRORS = 0.12, 0.24
#: So many windows in a row show how small the signal's errors are.
_CLEAN_RUN = 256
#: An FM receiver's noise has long tails. By simulation, its LLRs are worth only this share.
_LONG_TAILS = 0.5
#: PSK fits as FSK whose envelope ripples by 0.08 or more, RMS. Real transmitters have up to 0.02,
#: and GMSK through a filter that is one baud wide has 0.04.
_MOST_RIPPLE = 0.06
#: Noise is allowed this many times its expected share of the ripple, since that share scatters.
_BY_CHANCE = 2.5
#: Half the runs in random data or in idle flags are lone bits, and a third of those in text. In
#: _FEWEST_RUNS or more, a share under _FEWEST_LONE is a sign of the wrong baud rate.
_FEWEST_RUNS, _FEWEST_LONE = 48, 0.1


@dataclass(eq=False)
class Burst:
    """A detection, and the windows of it that hold the signal."""

    samples: Samples
    baseband: Baseband
    detection: Detection
    gains: Floats  # The nats by which each window favours a signal.
    rows: slice
    is_used: Mask  # The windows that figures may rest on.
    #: Whether its seed left no doubt of the modulation index, and of which tone is which.
    is_settled: bool = False
    #: Whether the segment before foretold its model well.
    is_predictable: bool = False
    #: That of a click which looks just like the other bit.
    flip_probability: float = 0

    @property
    def model(self) -> Model:
        """The model that it was detected under."""
        return self.detection.model

    @property
    def span(self) -> Span:
        """The times that the signal lasts."""
        times = self.model.times
        return Span(times[self.rows.start] - 0.5, times[self.rows.stop - 1] + 0.5)

    @property
    def is_open(self) -> tuple[bool, bool]:
        """Whether it may go on beyond its model, before and after."""
        return self.rows.start < MARGIN / 2, len(self.gains) - self.rows.stop < MARGIN / 2

    @cached_property
    def levels(self) -> fitting.Levels:
        """The amplitude in each window, and N0."""
        return fitting.levels(self.detection, self.is_used)

    @cached_property
    def gamma(self) -> float:
        """The mean Es/N0."""
        amplitudes, noise = self.levels
        return float(np.mean(amplitudes[self.rows] ** 2) / noise)

    @property
    def ber(self) -> float:
        """The error rate that the trellis predicts."""
        return float(special.expit(-np.abs(self.detection.llrs[self.is_used])).mean())

    @cached_property
    def improved(self) -> Model:
        """The next model, once the errors in this one are small."""
        return fitting.improved(self.detection, self.is_used, self.levels, fitting.LAGS[-1])

    @cached_property
    def llrs(self) -> Singles:
        """Those of the trellis, but no surer than it is that the symbol belongs to the burst."""
        llrs, (start, end) = self.detection.llrs.copy(), (self.rows.start, self.rows.stop)
        if self.detection.is_limited:
            limit = -math.log(self.flip_probability + 1e-30)
            llrs = (np.float32(_LONG_TAILS) * llrs).clip(-limit, limit)
        reach = min(MARGIN, (end - start) // 2)
        # A symbol lies in its own window and the next, so the first has one more chance to be on.
        for outwards, delay in (slice(end - reach, None), 1), (slice(start + reach, None, -1), 2):
            # The posterior of the last window with a signal is the softmax of the summed gains.
            sums = np.cumsum(self.gains[outwards][: reach + MARGIN])
            off = np.ones(len(own := llrs[outwards]))
            off[: len(sums)] = np.pad(special.softmax(sums).cumsum(), (delay, 0))[: len(sums)]
            most = np.log((2 - off) / (off + 1e-30)).clip(min=0)
            own[:] = own.clip(-most, most)
        if self.detection.is_limited:
            # Some radios stop within their last bit. The loud noise then misleads the trellis.
            llrs[end - 1 :] = np.copysign(llrs[end - 1 :], self.detection.frequencies[end - 1 :])
        return llrs

    @property
    def right_bits(self) -> float:
        """How many more of its bits are expected to be right than wrong."""
        return float(np.tanh(np.abs(self.llrs[self.rows]) / 2).sum())

    @property
    def is_oversampled(self) -> bool:
        """Whether its bits come only in runs, as they do at a multiple of the true baud rate."""
        bits = self.detection.llrs[self.is_used] > 0
        runs = np.diff(np.flatnonzero(bits[1:] != bits[:-1]))
        return len(runs) >= _FEWEST_RUNS and bool(np.mean(runs == 1) < _FEWEST_LONE)

    def has_a_steady_envelope(self, tolerance: float) -> bool:
        """Tell FSK from PSK, whose envelope dips between symbols. The two tones may differ."""
        model, (amplitudes, noise) = self.model, self.levels
        sums, energies = fitting.window_sums(self.detection, self.is_used * amplitudes)
        magnitudes, sps = np.abs(sums) / (energies[:, None] + 1e-300), self.baseband.sps
        tones = pulses.frequencies(2, pulses.sample_times(1, sps), model.width)
        weights = np.repeat(energies / energies.sum() / sps, sps) ** 0.5
        terms = np.array([weights, weights * tones.ravel()]).T
        wanted = weights * magnitudes.ravel()
        ripple = np.sum((wanted - terms @ np.linalg.lstsq(terms, wanted, rcond=None)[0]) ** 2)
        by_chance = _BY_CHANCE * len(energies) * sps * noise / 2 / energies.sum()
        return bool(ripple < (tolerance * _MOST_RIPPLE) ** 2 + by_chance)


def placed(
    band: Band, samples: Samples, baseband: Baseband, detection: Detection, known: Span
) -> Burst | None:
    """Find the run of windows with a signal that has the most of a span which is `known`."""
    times = detection.model.times
    if not len(times[known.among(times)]):
        return None
    is_live = np.ones(len(times), bool)
    for edge in (-1, -0.5, 0, 0.5, 1) if not band.is_live.all() else ():
        is_live &= band.is_live.take(np.rint((times + edge) * band.sps).astype(int), mode="clip")
    gains = _gains(detection, known.among(times)).clip(-_MOST_NATS, _MOST_NATS)
    gains = np.where(is_live, gains, gains.clip(min=0))  # An erasure is no sign of an end.

    def shared(rows: slice) -> float:
        return known.within(Span(times[rows.start], times[rows.stop - 1])).length

    rows = max(ridges.runs(gains, _PENALTY), key=shared, default=slice(0, 1))
    is_used = np.zeros(len(times), bool)
    is_used[rows][2:-2] = is_live[rows][2:-2]  # The windows at the edges are partly empty.
    if np.count_nonzero(is_used) < SHORTEST / 2 or shared(rows) <= 0:
        return None
    return Burst(samples, baseband, detection, gains, rows, is_used)


def _gains(detection: Detection, known: slice) -> Floats:
    """Return the nats by which each window favours the signal that is in the `known` ones.

    An FM receiver's noise can be stronger than its signal, so large errors count against it too.
    """
    model, explained = detection.model, squared_magnitudes(detection.decided)
    if not detection.is_limited:
        errors = detection.powers - explained / model.energies[detection.branches]
        most = _LOST * np.median(errors[known]) + _MISSHAPEN * model.amplitudes**2
        return np.where(errors > most, _LOSS * (1 - errors / most), detection.posteriors.evidence)
    errors = 1 - explained / (detection.powers + 1e-30) + detection.phase_steps
    # In narrow audio the noise fits fairly well, and may be most of what is known.
    cleanest = ndimage.uniform_filter1d(errors[known], _CLEAN_RUN).min()
    usual = min(errors[known].mean(), _LOST * cleanest)
    most = np.clip(_LOST * usual, *_LIMITED_ERRORS) * min(model.index / 0.5, 1.5)
    # A squelch leaves a steady phase, which no error would tell from a faint 0101.
    over_silence = (explained - squared_magnitudes(detection.windows.mean(axis=1))) / model.noise
    return 1 - errors / most + over_silence.clip(max=0)
