"""Where a BPSK signal of a known baud lies in a raw capture, and how it moves."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from ..samples import Symbols
from ..theory import Floats

#: Symbols to a frame, and samples a symbol in the slice that is squared.
FRAME, _SPS = 256, 4
#: The bands of each frame that are tried, strongest first.
_TRIES = 4
#: A line's power over that of the spectrum round it. Noise all but never passes this.
_SURE = 24
#: In Hz/s: a little more than 437 MHz drifts from a low orbit.
_FASTEST = 250


class Track(NamedTuple):
    """The carrier at each time that it was seen."""

    seconds: Floats
    hertz: Floats

    @property
    def centre(self) -> float:
        return float(self.hertz.min() + self.hertz.max()) / 2

    def steadied(self, chunks: Iterable[Symbols], samp_rate: float) -> Iterator[Symbols]:
        """Complex samples, mixed so that the carrier stays at `centre`."""
        count, cycles = 0, 0.0
        for chunk in chunks:
            seconds = np.arange(count, count := count + len(chunk)) / samp_rate
            turned = cycles + np.cumsum(np.interp(seconds, *self) - self.centre) / samp_rate
            cycles = turned[-1] % 1
            yield (chunk * np.exp(-2j * np.pi * turned)).astype(np.complex64)


def find_track(chunks: Iterable[Symbols], samp_rate: float, baud: float) -> Track | None:
    """That of the clearest signal, followed both ways in time."""
    length = fft.next_fast_len(round(FRAME * samp_rate / baud))
    seen = [
        ((number + 1) * length / 2 / samp_rate, *line)
        for number, frame in enumerate(_frames(chunks, length))
        for line in _lines(frame, samp_rate, baud)
    ]
    if not seen:
        return None
    clearest = max(range(len(seen)), key=lambda k: seen[k][2])
    kept = [seen[clearest]]
    for side in (reversed(seen[:clearest]), seen[clearest + 1 :]):
        last = seen[clearest]
        for line in side:
            apart = abs(line[0] - last[0])
            if apart and abs(line[1] - last[1]) < baud / 4 + _FASTEST * apart:
                kept.append(last := line)
    seconds, hertz, _ = np.transpose(sorted(kept))
    return Track(seconds, hertz)


def _frames(chunks: Iterable[Symbols], length: int) -> Iterator[Symbols]:
    """Overlapping by half."""
    held: Symbols = np.empty(0, np.float32)
    for chunk in chunks:
        held = np.concatenate([held, np.nan_to_num(chunk, posinf=0, neginf=0)])
        while len(held) >= length:
            yield held[:length]
            held = held[length // 2 :]
    yield np.pad(held, (0, length - len(held)))


def _lines(frame: Symbols, samp_rate: float, baud: float) -> Iterator[tuple[float, float]]:
    """The frequency and the clarity of each signal. BPSK squared is a line at twice its carrier."""
    spectrum = fft.fft(frame / (np.abs(frame).max() or 1))
    if frame.dtype.kind != "c":
        spectrum[len(frame) // 2 :] = 0
    bin_hz = samp_rate / len(frame)
    per_baud, size = round(baud / bin_hz), FRAME * _SPS
    # Sizes rather than powers, so that a tone or a DC spike counts for little.
    strength = ndimage.uniform_filter1d(np.abs(spectrum), per_baud, mode="wrap")
    offsets = np.rint(fft.fftfreq(size, 1 / size)).astype(int)
    passed = np.clip((0.9 - np.abs(offsets) / per_baud) / 0.5, 0, 1)
    near = np.flatnonzero(np.abs(offsets) < 0.8 * per_baud)  # on twice the frequency

    steps = min(round(_FASTEST / bin_hz**2 / 2), 8)
    time = np.linspace(-0.5, 0.5, size)
    windows = np.hanning(size) * np.exp(
        -4j * np.pi * np.arange(-steps, steps + 1)[:, None] * time**2
    )
    # A signal's skirts have lines of their own, so only the middle of a band will do.
    peaks = np.flatnonzero(
        strength == ndimage.maximum_filter1d(strength, 2 * per_baud, mode="wrap")
    )
    for centre in peaks[np.argsort(-strength[peaks])[:_TRIES]]:
        band = spectrum[(centre + offsets) % len(frame)]
        sizes = np.abs(band)
        band[sizes > 5 * np.quantile(sizes[passed > 0], 0.75)] = 0  # a tone squared is a line too
        lines = np.abs(fft.fft(windows * fft.ifft(band * passed) ** 2)[:, near]) ** 2
        line = offsets[near[lines.max(axis=0).argmax()]]
        if (
            lines.max()
            > _SURE * (usual := np.quantile(lines[:, np.abs(offsets[near] - line) < 48], 0.63))
            > 0
        ):
            found = centre + line / 2
            yield (found * bin_hz + samp_rate / 2) % samp_rate - samp_rate / 2, lines.max() / usual
