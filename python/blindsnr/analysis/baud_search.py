"""The symbol rate and the modulation of a raw capture: the receiver tries each likely line."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core import streams
from ..core.array_types import Symbols
from ..dsp import conditioning, rate_lines, spectra
from ..dsp.filters import decimated
from ..dsp.rate_lines import Line, LineFinder
from ..receivers import DEMODULATORS, Plan
from .capture import CaptureReceiver

#: A segment lasts about a second, within these lengths.
_SHORTEST, _LONGEST = 1 << 15, 1 << 21
#: A clarity that noise all but never reaches.
_SURE = 25
#: The lines that are tried, and the share by which two rates differ to count as two. Idle flags
#: have a line at each eighth of the baud rate, up to ten of them.
_TRIES, _DISTINCT = 12, 0.02
#: Another modulation is believed only if it reads this many times the Es/N0, which is 1.8 dB more.
#: BPSK reads the same when it is taken for QPSK.
CLEARER = 1.5
#: A live source's second is searched in twice this many samples, which takes about half a second.
_LIVE_SAMPLES = 1 << 17
#: A slow signal's band is looked for at this fraction of the width that is kept round it.
_SLOW_WIDTH = 1 / 32


@dataclass(frozen=True)
class BaudSearch:
    """Earlier `modulations` are preferred, and a `carrier` and a `span` in Hz are binding."""

    samp_rate: float
    modulations: Sequence[str]
    rolloff: float
    carrier: float | None = None
    span: float | None = None
    deviation: float | None = None
    subcarrier: float | None = None

    @property
    def _range(self) -> tuple[float, float]:
        """The middle of the carrier's range, and how far it may lie from that."""
        anywhere = math.inf if self.carrier is None else 0
        return self.carrier or 0, self.span or anywhere

    def over(
        self, chunks: Iterable[Symbols], likely_baud: float | None = None, as_iq: bool = False
    ) -> CaptureReceiver | None:
        """Return the trial with the best rate and modulation, if any is convincing.

        The `likely_baud` is tried too, on the strongest segment, line or no line. With `as_iq`,
        real samples are taken in pairs.
        """
        finders = {name: DEMODULATORS[name].line_finders for name in self.modulations}
        distinct_finders = [*dict.fromkeys(each for own in finders.values() for each in own)]
        lines, hints, most_power = defaultdict[LineFinder, list[Line]](list), list[Line](), 0.0
        length = min(max(2 ** math.ceil(math.log2(self.samp_rate)), _SHORTEST), _LONGEST)
        for segment in _segments(chunks, 2 * length if as_iq else length):
            samples = conditioning.cleaned(segment.view(np.complex64) if as_iq else segment)
            for finder, line in rate_lines.lines(
                samples, self.samp_rate, *self._range, distinct_finders
            ):
                if line.clarity > _SURE and line.baud < self.samp_rate:
                    lines[finder] = _distinct([*lines[finder], line])
            if likely_baud and (power := float(np.vdot(samples, samples).real)) > most_power:
                hints, most_power = [Line(0, likely_baud, self.carrier, samples)], power

        surest = {name: hints + lines[own[0]] for name, own in finders.items()}
        others = {
            name: [x for each in own[1:] for x in lines[each]] for name, own in finders.items()
        }
        # GMSK shows best by the lines of the OQPSK that it nearly is, at half its rate.
        halves = [x for name in surest if DEMODULATORS[name].resembles_fsk for x in surest[name]]
        for name in (name for name in surest if DEMODULATORS[name].gives_llrs):
            surest[name] += [line._replace(baud=2 * line.baud) for line in halves[len(hints) :][:1]]
        return self._best(surest) or self._best(others)

    def in_a_second(self, samples: Symbols) -> CaptureReceiver | None:
        """Search one second of a live source, in a time that does not grow with its rate.

        A fast signal shows in a short part of the whole band, and a slow one in a narrow band.
        """
        if len(samples) <= 2 * _LIVE_SAMPLES:
            return self.over([samples])
        if fast := self.over([samples[-_LIVE_SAMPLES:]]):
            return fast
        decimation, (carrier, reach) = math.ceil(len(samples) / _LIVE_SAMPLES), self._range
        samples = conditioning.cleaned(samples[len(samples) % decimation :])
        if reach:
            strengths = spectra.strengths(samples, _SLOW_WIDTH / decimation)
            spacing = self.samp_rate / len(strengths)
            peaks = spectra.peaks(strengths, samples.dtype.kind != "c") * spacing
            within = (f for f in peaks if abs(math.remainder(f - carrier, self.samp_rate)) <= reach)
            carrier = float(next(within, carrier))
        band_rate = self.samp_rate / decimation
        narrow = replace(
            self, samp_rate=band_rate, carrier=math.remainder(carrier, band_rate), span=None
        )
        return narrow.over([decimated(samples, decimation, carrier / self.samp_rate)])

    def _best(self, lines: dict[str, list[Line]]) -> CaptureReceiver | None:
        """Try each modulation at its own lines."""
        best = None
        for modulation, own in lines.items():
            if best and DEMODULATORS[modulation].gives_llrs and not _may_be_fsk(best):
                continue  # It is slow to try, and no other PSK that convinces can be FSK.
            trials = (
                self._tried(line, plan) for line in own if (plan := self._plan(line, modulation))
            )
            rival = max(filter(None, trials), key=_merit, default=None)
            if rival and (best is None or is_clearer(rival, best)):
                best = rival
        return best

    def _plan(self, line: Line, modulation: str) -> Plan | None:
        """Return the way to receive a line, unless the capture cannot hold such a signal."""
        is_real = line.samples.dtype.kind != "c"
        settings: dict[str, Any] = {"equalize": False, "span": self.span}
        if DEMODULATORS[modulation].gives_llrs:
            settings |= {"deviation": self.deviation, "subcarrier": self.subcarrier}
            if is_real:  # In audio, FSK that lies on a carrier is AFSK.
                settings |= {"span": None, "subcarrier": self.subcarrier or line.carrier}
        try:
            return Plan(self.samp_rate, line.baud, modulation, self.rolloff, is_real, **settings)
        except ValueError:
            return None

    def _tried(self, line: Line, plan: Plan) -> CaptureReceiver | None:
        carrier = self.carrier if self.span else line.carrier
        is_fixed = plan.demodulator.fixed_carrier is not None
        carrier = None if carrier is None or is_fixed else plan.nearest_carrier(carrier)
        trial = CaptureReceiver(plan, carrier)
        for _ in streams.run(trial, streams.sliced(line.samples, plan.step * plan.decimation)):
            if "not_psk" in trial.mismatches:  # FSK has many lines, and each is slow to try.
                return None
        return trial if trial.has_data and trial.is_convincing else None


def is_clearer(rival: CaptureReceiver, best: CaptureReceiver) -> bool:
    """Tell whether to give up one reading of a signal for another.

    GMSK is nearly OQPSK at half its rate. So they are compared by their Es/N0 for a bit.
    """
    if rival.plan.demodulator.gives_llrs and _may_be_fsk(best):
        return 2 * rival.gamma > best.gamma
    if best.plan.demodulator.gives_llrs and _may_be_fsk(rival):
        return not is_clearer(best, rival)
    return rival.gamma > CLEARER * best.gamma


def _merit(trial: CaptureReceiver) -> float:
    """FM audio has no scale, and reads 3 dB better at twice its rate, where it may also fit."""
    return trial.gamma / (trial.baud**2 if trial.plan.demodulator.takes_fm_audio else 1)


def _may_be_fsk(trial: CaptureReceiver) -> bool:
    """In audio, AFSK's envelope has too much ripple to tell it from OQPSK."""
    return trial.plan.demodulator.resembles_fsk and not trial.plan.real


def _segments(chunks: Iterable[Symbols], length: int) -> Iterator[Symbols]:
    """The last overlaps the one before, to be as long if it can be, and has an even length."""
    before = np.empty(0, np.float32)
    for segment in streams.regrouped(chunks, length):
        if len(segment) == length:
            yield (before := segment)
        elif len(segment) > 1:
            yield np.concatenate([before, segment[: len(segment) // 2 * 2]])[-length:]


def _distinct(lines: list[Line]) -> list[Line]:
    kept: list[Line] = []
    for line in sorted(lines, key=lambda line: -line.clarity):
        if all(abs(line.baud / k.baud - 1) > _DISTINCT for k in kept):
            kept.append(line)
    return kept[:_TRIES]
