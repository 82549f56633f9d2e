"""Decision-directed refinement, for symbols that are strong enough to be decided without error.

To the blind stages the data itself is noise. It makes their timing and phase jitter, and it hides a
weak spur from them. Once the decisions are subtracted, only the channel's noise is left to do that.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ...core.array_types import Floats, Mask, Symbols
from ...dsp import tones
from ...dsp.conditioning import squared_magnitudes
from ...dsp.mixing import rotated
from ...dsp.whittaker import smoothed
from .demodulation import PskSymbols

#: These are ratios of a component's squared amplitude to its noise variance. At _RELIABLE, 99% of
#: the decisions are right, which is enough to find a spur. At _CERTAIN all are right, and no cell
#: of noise reaches it.
_RELIABLE, _CERTAIN = 6, 15
#: Under this ratio the jitter costs less than 0.1 dB, which is not worth the time.
_STRONG = 50
#: A cell has at least _CELL symbols, and a segment has at most about _MOST_CELLS cells.
_CELL, _MOST_CELLS = 8, 256
#: Under this fraction of the strongest amplitude is only a filter's ringing in a silence.
_RINGING = 0.01
#: The fewest reliable symbols that anything is learnt from.
_FEWEST = 64
#: The slope of the waveform is taken over this share of a symbol.
_DELAY = 0.02
#: Earlier stages remove a spur with this fraction of the signal's amplitude. So a mean error that
#: is larger must be a residual carrier.
_RESIDUAL = 0.15
#: The correction reaches so many cells beyond the certain ones, to cover the ends of a burst.
_MARGIN = 2


def refined(result: PskSymbols, order: int) -> Symbols:
    """Return the symbols, corrected against their own decisions where those are reliable."""
    symbols = result.symbols
    cell = max(_CELL, len(symbols) // _MOST_CELLS)
    errors, amplitudes, ratios = _errors(symbols, order, cell)
    ratios *= amplitudes > _RINGING * amplitudes.max()
    is_reliable, is_certain = ratios > _RELIABLE, ratios > _CERTAIN
    if np.count_nonzero(is_reliable) * cell < _FEWEST:
        return symbols
    usual = np.median(ratios[is_certain]) if np.count_nonzero(is_certain) * cell >= _FEWEST else 0
    if usual > _STRONG:
        weights = is_certain * np.minimum(ratios, usual) / (amplitudes.astype(float) ** 2 + 1e-30)
        is_near = _zero_order_hold(
            ndimage.maximum_filter1d(is_certain, 2 * _MARGIN + 1), cell, len(symbols)
        )
        for blind, derivative in _parameters(result, order):
            step = (_estimated(blind, derivative, errors, weights, cell) - blind).astype(np.float32)
            change = derivative * (step * is_near)
            symbols, errors = symbols + change, errors + change
    is_used = _zero_order_hold(is_reliable, cell, len(symbols))
    return symbols - _spurs(errors * is_used, is_used, result, order)


def _parameters(result: PskSymbols, order: int) -> Iterator[tuple[Floats, Symbols]]:
    """Yield the blind phase and timing at each symbol, with the symbols' derivative by each."""
    symbols = result.symbols
    if result.stagger:
        yield result.rotations, result.resampled(rotation=np.pi / 2)
    elif order == 4:  # BPSK's data is all on I, so it cannot disturb the phase.
        yield result.rotations, -1j * symbols
    delays = result.times - np.arange(len(symbols)) / result.rate
    yield delays, (result.resampled(delay=_DELAY) - symbols) * np.float32(1 / _DELAY)


def _sums(values: NDArray[Any], cell: int) -> NDArray[Any]:
    return np.add.reduceat(values, np.arange(0, len(values), cell))


def _zero_order_hold(values: NDArray[Any], cell: int, count: int) -> NDArray[Any]:
    """Return each value throughout its cell. `np.repeat` takes several times as long."""
    cells = np.empty((len(values), cell), values.dtype)
    cells[:] = values[:, None]
    return cells.ravel()[:count]


def _errors(symbols: Symbols, order: int, cell: int) -> tuple[Symbols, Floats, Floats]:
    """Return the decision errors, and for each cell the amplitude and amplitude² / variance."""
    components = symbols.view(np.float32)
    signs = np.copysign(np.float32(1), components)
    if order == 2:
        signs[1::2] = 0
    amplitudes = _sums(components * signs, 2 * cell) / (cell * order / 2)
    errors = components - signs * _zero_order_hold(amplitudes, 2 * cell, len(signs))
    variances = _sums(errors**2, 2 * cell) / (2 * cell - 1)
    return errors.view(np.complex64), amplitudes, amplitudes**2 / (variances + np.float32(1e-30))


def _estimated(
    blind: Floats, derivative: Symbols, errors: Symbols, weights: Floats, cell: int
) -> Floats:
    """A parameter at each symbol: a Gauss-Newton step in each cell from its blind value, smoothed.

    `derivative` is that of the symbols by the parameter.
    """
    slopes = derivative.view(np.float32)
    squares = squared_magnitudes(derivative)
    information = _sums(squares, cell) + np.float32(1e-30)
    steps = -_sums(errors.view(np.float32) * slopes, 2 * cell) / information
    values = _sums(squares * blind, cell) / information + steps
    middles = cell * np.arange(-1, len(values) + 1) + (cell - 1) / 2
    return np.interp(np.arange(len(blind)), middles, smoothed(values, weights * information, 1))


def _spurs(errors: Symbols, is_used: Mask, result: PskSymbols, order: int) -> Symbols:
    """The tones in the errors. They are steady before the carrier is taken out, and not after."""
    track = result.track
    cycles = track.cycles(result.times) - track.frequencies.mean() * result.times
    carrier_phases = math.tau * cycles + result.rotations
    spurs = np.zeros_like(errors)
    residual = errors.sum() / np.float32(np.count_nonzero(is_used))
    if abs(residual) > _RESIDUAL * np.abs(result.symbols[::_CELL][is_used[::_CELL]]).mean():
        # A residual carrier drifts with the signal. Fitted as a spur, it would spill from Q to I.
        errors = errors - residual * is_used
    # Staggered sampling gives each tone a mirror image.
    for angles in (carrier_phases, -carrier_phases) if result.stagger else (carrier_phases,):
        for tone in tones.find(rotated(errors, angles), 1, is_used):
            spur = rotated(tone.samples(len(errors)), -angles)
            # A tone on BPSK's Q alone does no harm, and removing it would put half of it on I.
            left: Symbols = errors - spur * is_used
            if order > 2 or np.linalg.norm(left.real) < np.linalg.norm(errors.real):
                spurs, errors = spurs + spur, left
    return spurs
