"""The symbol rate of a raw capture, from the line that it leaves in the signal's envelope.

The signal's width is not known, so each octave of widths is tried about its own strongest band.
The receiver then says which of the lines is a clock.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from ..receiver import Plan, bands, front
from ..samples import Symbols
from ..theory import Floats
from .listener import Listener

#: A block lasts about a second, within these lengths.
_SHORTEST, _LONGEST = 1 << 15, 1 << 21
#: The narrowest band, in bins of a block.
_NARROWEST = 128
#: A line's power over that of the bins round it, which noise all but never passes.
_SURE, _AROUND = 25, 64
#: The lines that are tried, and the share by which two rates differ to count as two.
_TRIES, _DISTINCT = 6, 0.02


class _Line(NamedTuple):
    clarity: float
    baud: float
    carrier: float
    block: Symbols


def find(
    chunks: Iterable[Symbols], samp_rate: float, modulations: Sequence[str], rolloff: float
) -> Listener | None:
    """What the receiver heard at the best rate, under the first modulation that locks."""
    length = min(max(1 << math.ceil(math.log2(samp_rate)), _SHORTEST), _LONGEST)
    lines: list[_Line] = []
    for block in _blocks(chunks, length):
        found = _lines(front.cleaned(block), samp_rate, "oqpsk" in modulations)
        lines = _distinct([*lines, *found])
    for modulation in modulations:
        heard = [each for line in lines if (each := _heard(line, samp_rate, modulation, rolloff))]
        if heard:
            return max(heard, key=lambda each: each.gamma)
    return None


def _blocks(chunks: Iterable[Symbols], length: int) -> Iterator[Symbols]:
    """The last is filled out with zeros."""
    held: Symbols = np.empty(0, np.float32)
    for chunk in chunks:
        held = np.concatenate([held, chunk])
        while len(held) >= length:
            yield held[:length]
            held = held[length:]
    yield np.pad(held, (0, length - len(held)))


def _lines(block: Symbols, samp_rate: float, staggered: bool) -> Iterator[_Line]:
    spectrum, bin_hz = bands.without_tones(fft.fft(block)), samp_rate / len(block)
    if block.dtype.kind != "c":
        spectrum[len(block) // 2 :] = 0
    spectrum /= np.abs(spectrum).max() or 1
    sizes = np.abs(spectrum).reshape(-1, 16).sum(axis=1, dtype=float)
    for width in 2 ** np.arange(math.log2(_NARROWEST), math.log2(len(block)), dtype=int):
        middle = 16 * ndimage.uniform_filter1d(sizes, width // 16, mode="wrap").argmax() + 8
        offsets = np.arange(-width, width)
        taper = np.minimum(2 - 2 * np.abs(offsets) / width, 1).astype(np.float32)
        z = fft.ifft(spectrum.take(middle + offsets, mode="wrap") * taper, 4 * width, norm="ortho")
        carrier = (middle * bin_hz + samp_rate / 2) % samp_rate - samp_rate / 2
        low, high = width // 2, 3 * width // 2  # the rates that such a band can hold, in bins
        clarity = _clarity(fft.rfft(z.real**2 + z.imag**2)[low:high])
        yield _Line(clarity.max(), (low + clarity.argmax()) * bin_hz, carrier, block)
        if staggered:  # OQPSK has none there, but squared it has one on each side of its carrier
            clarity = _clarity(fft.fft(z * z))
            one = clarity.argmax()
            apart = np.abs(np.arange(len(z)) - one)
            other = (clarity * (apart > width)).argmax()
            yield _Line(clarity[other], apart[other] / 2 * bin_hz, carrier, block)


def _clarity(spectrum: Symbols) -> Floats:
    power = np.abs(spectrum.reshape(-1, _AROUND)).astype(float) ** 2
    return (power * math.log(2) / (np.median(power, axis=1, keepdims=True) + 1e-60)).ravel()


def _distinct(lines: list[_Line]) -> list[_Line]:
    kept: list[_Line] = []
    for line in sorted(lines, key=lambda line: -line.clarity):
        if line.clarity > _SURE and all(abs(line.baud / k.baud - 1) > _DISTINCT for k in kept):
            kept.append(line)
    return kept[:_TRIES]


def _heard(line: _Line, samp_rate: float, modulation: str, rolloff: float) -> Listener | None:
    try:
        plan = Plan(samp_rate, line.baud, modulation, rolloff, line.block.dtype.kind != "c")
    except ValueError:  # the capture cannot hold such a rate
        return None
    listener = Listener(plan, float(np.clip(line.carrier, *plan.carriers)))
    for _ in listener.symbols([line.block]):
        pass
    return listener if listener.is_locked else None
