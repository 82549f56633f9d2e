"""The symbol rate and the modulation of a raw capture: the receiver tries each of `rate_lines`."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ..array_types import Symbols
from ..receiver import Plan, bands, front
from . import rate_lines
from .listener import Listener, heard
from .rate_lines import Line

#: A block lasts about a second, within these lengths.
_SHORTEST, _LONGEST = 1 << 15, 1 << 21
#: A clarity that noise all but never reaches.
_SURE = 25
#: The lines that are tried, and the share by which two rates differ to count as two.
_TRIES, _DISTINCT = 8, 0.02
#: Another modulation is believed only if it reads this many times the Es/N0, which is 1.8 dB more.
#: BPSK reads the same when it is taken for QPSK.
CLEARER = 1.5
#: A live source's second is searched in twice this many samples, which takes about half a second.
_LIVE_SAMPLES = 1 << 17
#: A slow signal's band is looked for at this fraction of the width that is kept round it.
_SLOW_WIDTH = 1 / 32


def find(
    chunks: Iterable[Symbols],
    samp_rate: float,
    modulations: Sequence[str],
    rolloff: float,
    *,
    likely_baud: float | None = None,
    carrier: float | None = None,
    as_iq: bool = False,
) -> Listener | None:
    """Return the Listener for the best rate and modulation. Earlier modulations are preferred.

    The `likely_baud` is tried too, on the strongest block, line or no line. A `carrier` is
    binding. With `as_iq`, real samples are taken in pairs.
    """
    length = min(max(1 << math.ceil(math.log2(samp_rate)), _SHORTEST), _LONGEST)
    lines = {is_staggered: list[Line]() for is_staggered in (False, True)}
    hints, most_power = list[Line](), 0.0
    for samples in _blocks(chunks, 2 * length if as_iq else length):
        block = front.cleaned(samples.view(np.complex64) if as_iq else samples)
        for line in rate_lines.lines(block, samp_rate, carrier):
            if line.clarity > _SURE and line.baud < samp_rate:
                lines[line.is_staggered] = _distinct([*lines[line.is_staggered], line])
        if likely_baud and (power := float(np.vdot(block, block).real)) > most_power:
            hints, most_power = [Line(0, likely_baud, carrier, block)], power

    def clearest(modulation: str, candidates: list[Line]) -> Listener | None:
        tried = (_heard(line, samp_rate, modulation, rolloff) for line in candidates)
        return max(filter(None, tried), key=lambda each: each.gamma, default=None)

    best = None
    for modulation in modulations:
        rival = clearest(modulation, hints + lines[modulation == "oqpsk"])
        if rival and (best is None or rival.gamma > CLEARER * best.gamma):
            best = rival
    # BPSK's square has OQPSK's pair of lines too, which can be the clearer.
    return best or clearest("bpsk", lines[True])


def find_live(
    samples: Symbols,
    samp_rate: float,
    modulations: Sequence[str],
    rolloff: float,
    carrier: float | None,
) -> Listener | None:
    """As `find`, in one second of a live source, and in a time that does not grow with its rate.

    A fast signal shows in a short part of the whole band, and a slow one in a narrow band.
    """
    if len(samples) <= 2 * _LIVE_SAMPLES:
        return find([samples], samp_rate, modulations, rolloff, carrier=carrier)
    if fast := find([samples[-_LIVE_SAMPLES:]], samp_rate, modulations, rolloff, carrier=carrier):
        return fast
    decimation = math.ceil(len(samples) / _LIVE_SAMPLES)
    samples = front.cleaned(samples[len(samples) % decimation :])
    if carrier is None:
        strengths = bands.strengths(samples, _SLOW_WIDTH / decimation)
        if not len(peaks := bands.peaks(strengths, samples.dtype.kind != "c")):
            return None
        carrier = float(peaks[0] * samp_rate / len(strengths))
    band = front.decimated(samples, decimation, carrier / samp_rate)
    band_rate = samp_rate / decimation
    return find([band], band_rate, modulations, rolloff, carrier=math.remainder(carrier, band_rate))


def _blocks(chunks: Iterable[Symbols], length: int) -> Iterator[Symbols]:
    """The last overlaps the one before, to be as long if it can be, and has an even length."""
    held = last = np.empty(0, np.float32)
    for chunk in chunks:
        held = np.concatenate([held, chunk])
        while len(held) >= length:
            last, held = held[:length], held[length:]
            yield last
    if len(held) > 1:
        yield np.concatenate([last, held[: len(held) // 2 * 2]])[-length:]


def _distinct(lines: list[Line]) -> list[Line]:
    kept: list[Line] = []
    for line in sorted(lines, key=lambda line: -line.clarity):
        if all(abs(line.baud / k.baud - 1) > _DISTINCT for k in kept):
            kept.append(line)
    return kept[:_TRIES]


def _heard(line: Line, samp_rate: float, modulation: str, rolloff: float) -> Listener | None:
    is_real = line.block.dtype.kind != "c"
    try:
        plan = Plan(samp_rate, line.baud, modulation, rolloff, is_real, equalize=False)
    except ValueError:  # The capture cannot hold such a rate.
        return None
    carrier = None if line.carrier is None else plan.nearest_carrier(line.carrier)
    listener = heard(line.block, plan, carrier)
    return listener if listener.is_convincing and not listener.is_manchester else None
