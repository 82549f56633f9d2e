"""The receivers' passes over their samples, in NumPy. `interface.Backend` says what each does."""

from __future__ import annotations

import numpy as np
from scipy import special

from ..core.array_types import Floats, Singles, Symbols
from ..core.numerics import phasors, radians
from .interface import GRAIN


def rotate(samples: Symbols, times: Floats, frequency: float, out: Symbols) -> None:
    """See `Backend`."""
    np.multiply(samples, phasors(radians(frequency * times)), out=out)


def mix(samples: Symbols, cycles: Floats, out: Symbols) -> None:
    """See `Backend`."""
    angles = radians(np.diff(cycles) / GRAIN)[:, None] * np.arange(GRAIN, dtype=np.float32)
    angles += radians(cycles[:-1])[:, None]
    np.multiply(samples, phasors(angles).ravel()[: len(samples)], out=out)


def interpolate(samples: Symbols, times: Floats, sps: float, out: Symbols) -> None:
    """See `Backend`."""
    positions = times * sps
    whole = positions.astype(np.intp)
    t = (positions - whole).astype(np.float32)
    outer = t * (t - 1) / np.float32(6)
    inner = (t + 1) * (t - 2) / np.float32(2)
    weights = (2 - t) * outer, (t - 1) * inner, -t * inner, (t + 1) * outer
    out[:], first = 0, whole - 1
    for offset, weight in enumerate(weights):
        neighbours = samples[offset:].take(first, mode="clip")
        out += np.multiply(neighbours, weight, out=neighbours)


def square_magnitudes(samples: Symbols, out: Singles) -> None:
    """See `Backend`."""
    out[:] = samples.real**2 + samples.imag**2


def log_bessel(squares: Singles, out: Singles) -> None:
    """See `Backend`."""
    x = np.sqrt(squares, dtype=float)
    out[:] = x + np.log(special.i0e(x))


def moving_sum(values: Singles, span: int, out: Singles) -> None:
    """See `Backend`."""
    sums = np.pad(values, span).cumsum(dtype=float)
    out[:] = sums[span:] - sums[:-span]


def best_stretch(gains: Floats) -> tuple[int, int, float]:
    """See `Backend`."""
    sums = np.append(0, np.cumsum(gains))
    end = int(np.argmax(sums - np.fmin.accumulate(sums)))
    start = int(sums[: end + 1].argmin())
    return start, end, float(sums[end] - sums[start])


def partition(counts: Floats, energies: Floats, penalty: float) -> list[int]:
    """See `Backend`."""
    costs, previous = np.zeros(len(counts)), np.zeros(len(counts), np.intp)
    for end in range(1, len(counts)):
        lengths = counts[end] - counts[:end]
        totals = costs[:end] + lengths * np.log((energies[end] - energies[:end]) / lengths)
        previous[end] = totals.argmin()
        costs[end] = totals[previous[end]] + penalty
    chosen = [len(counts) - 1]
    while chosen[-1]:
        chosen.append(int(previous[chosen[-1]]))
    return chosen[::-1]
