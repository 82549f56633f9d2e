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
from .listener import Listener, heard

#: A block lasts about a second, within these lengths.
_SHORTEST, _LONGEST = 1 << 15, 1 << 21
#: The narrowest band, in bins of a block.
_NARROWEST = 128
#: A line's power over that of the bins round it, which noise all but never passes.
_SURE, _AROUND = 25, 64
#: The samples of a short spectrum, which are about 500 symbols.
_SHORT = 2048
#: The lines that are tried, and the share by which two rates differ to count as two.
_TRIES, _DISTINCT = 8, 0.02
#: Another modulation is believed only if it reads this many times the Es/N0, which is 1.8 dB more.
#: BPSK reads the same when it is taken for QPSK.
CLEARER = 1.5


class _Line(NamedTuple):
    clarity: float
    baud: float
    carrier: float | None
    block: Symbols
    is_staggered: bool = False


def find(
    chunks: Iterable[Symbols],
    samp_rate: float,
    modulations: Sequence[str],
    rolloff: float,
    likely: tuple[float, float | None] | None = None,
    *,
    as_iq: bool = False,
) -> Listener | None:
    """What the receiver heard at the best rate and modulation. The earlier ones are preferred.

    The `likely` baud rate and carrier are tried too, on the strongest block, line or no line.
    With `as_iq`, real samples are taken in pairs.
    """
    length = min(max(1 << math.ceil(math.log2(samp_rate)), _SHORTEST), _LONGEST)
    lines = {modulation == "oqpsk": list[_Line]() for modulation in modulations}
    hints, most_power = list[_Line](), 0.0
    for samples in _blocks(chunks, 2 * length if as_iq else length):
        block = front.cleaned(samples.view(np.complex64) if as_iq else samples)
        for line in _lines(block, samp_rate, True in lines):
            if line.is_staggered in lines and line.clarity > _SURE:
                lines[line.is_staggered] = _distinct([*lines[line.is_staggered], line])
        if likely and (power := np.vdot(block, block).real) > most_power:
            hints, most_power = [_Line(0, *likely, block)], power
    best = None
    for modulation in modulations:
        candidates = hints + lines[modulation == "oqpsk"]
        tried = (_heard(line, samp_rate, modulation, rolloff) for line in candidates)
        rival = max(filter(None, tried), key=lambda each: each.gamma, default=None)
        if rival and (best is None or rival.gamma > CLEARER * best.gamma):
            best = rival
    return best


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
    for width in 2 ** np.arange(
        math.log2(_NARROWEST),
        math.log2(len(block) if block.dtype.kind == "c" else len(block) / 2),
        dtype=int,
    ):
        middle = 16 * ndimage.uniform_filter1d(sizes, width // 16, mode="wrap").argmax() + 8
        offsets = np.arange(-width, width)
        taper = np.minimum(2 - 2 * np.abs(offsets) / width, 1).astype(np.float32)
        z = fft.ifft(spectrum.take(middle + offsets, mode="wrap") * taper, 4 * width, norm="ortho")
        carrier = (middle * bin_hz + samp_rate / 2) % samp_rate - samp_rate / 2
        low, high = width // 2, 3 * width // 2  # the rates that such a band can hold, in bins
        clarity = _clarity(fft.rfft(z.real**2 + z.imag**2)[low:high])
        yield _Line(clarity.max(), (low + clarity.argmax()) * bin_hz, carrier, block)
        if staggered:
            clarity, step = _pairs(z * z)
            yield _Line(
                clarity.max(), (low + step * clarity.argmax()) * bin_hz, carrier, block, True
            )


def _pairs(square: Symbols) -> tuple[Floats, float]:
    """OQPSK's envelope has no line, but its square has one a baud to each side of the carrier's.

    They drift together, so this looks for their spacing in short spectra. It gives the clarity of
    each rate that the band can hold, and the bins from one to the next.
    """
    length = min(_SHORT, len(square))
    power = np.abs(fft.fft(square.reshape(-1, length))).astype(float) ** 2
    power /= ndimage.uniform_filter1d(power, _AROUND, mode="wrap") + 1e-60
    alike = fft.irfft((np.abs(fft.rfft(power - 1)) ** 2).sum(axis=0))[length // 4 : length // 2]
    spread = 1.5 * np.median(np.abs(alike - np.median(alike))) + 1e-60
    return np.maximum(alike / spread, 0) ** 2, len(square) / length / 2


def _clarity(spectrum: Symbols) -> Floats:
    power = np.abs(spectrum.reshape(-1, _AROUND)).astype(float) ** 2
    return (power * math.log(2) / (np.median(power, axis=1, keepdims=True) + 1e-60)).ravel()


def _distinct(lines: list[_Line]) -> list[_Line]:
    kept: list[_Line] = []
    for line in sorted(lines, key=lambda line: -line.clarity):
        if all(abs(line.baud / k.baud - 1) > _DISTINCT for k in kept):
            kept.append(line)
    return kept[:_TRIES]


def _heard(line: _Line, samp_rate: float, modulation: str, rolloff: float) -> Listener | None:
    try:
        plan = Plan(samp_rate, line.baud, modulation, rolloff, line.block.dtype.kind != "c")
    except ValueError:  # the capture cannot hold such a rate
        return None
    carrier = None if line.carrier is None else plan.nearest_carrier(line.carrier)
    listener = heard(line.block, plan, carrier)
    return listener if listener.is_convincing else None
