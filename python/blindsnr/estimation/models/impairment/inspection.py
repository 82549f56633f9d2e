"""What the samples show before any fit: their scale, erasures, clip levels and quantiser."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....core.array_types import Floats, Indices, Mask, Singles, Symbols
from ....core.numerics import column
from . import tracks
from .density import Samples
from .records import Inspection

#: No constellation reaches this many times its RMS magnitude, so a sample beyond is an outlier.
OUTLIER = 2.5
#: A window needs this many usable symbols to be fitted.
FEWEST_USABLE = 8
#: A value is a clip level if it is commoner than the next value in by this many standard errors.
CLIP_SIGNIFICANCE = 3.0
#: Zeros are erasures if they are commoner than a quantiser explains by this many standard errors.
ZERO_SIGNIFICANCE = 4.0
#: GNU Radio's Rail block rounds its limit, so clipped samples differ by up to this fraction.
_SAME_LEVEL = 1e-4
#: A larger scaled sample is taken to lie here, so that its square fits float32.
_LARGEST = 1e6


def inspect(symbols: Symbols, known: Indices | None = None) -> tuple[Inspection, Samples]:
    """Inspect each row, and return it as the model will see it. `known` has labels, or −1."""
    rails, is_finite = _padded_rails(symbols)
    magnitudes = np.abs(rails).max(axis=1)
    scale = _robust_rms(rails, magnitudes)
    is_erased_zero = _erased_zeros(magnitudes, is_finite, rails.shape[1])
    usable = is_finite & ~is_erased_zero

    rails = _scaled(rails, scale)
    is_ranked = usable & ~((magnitudes == 0) & is_erased_zero.any(axis=1, keepdims=True))
    bottom, top = _upper_end(-rails, is_ranked), _upper_end(rails, is_ranked)
    # With two values, the one below the top is the bottom, and the one above the bottom is the top.
    has_few_values = top.next_value < -bottom.next_value
    has_two_values = has_few_values & np.isfinite(top.next_value)
    high = np.full((len(rails), 2), np.inf)
    low = np.full((len(rails), 2), -np.inf)
    high[:, : rails.shape[1]], low[:, : rails.shape[1]] = top.clip_level, -bottom.clip_level
    samples = _censored(rails, usable, low, high)

    is_known = np.zeros_like(usable)
    if known is not None:
        padding = [(0, 0), (0, usable.shape[1] - known.shape[1])]
        known = np.where(usable, np.pad(known, padding), -1)
        is_known = known >= 0
    gaps = np.abs(tracks.differences(rails))
    inspection = Inspection(
        scale=scale,
        low_i=low[:, 0],
        low_q=low[:, 1],
        high_i=high[:, 0],
        high_q=high[:, 1],
        quantiser_step=np.minimum(np.where(gaps > 0, gaps, 1), 1).min(axis=(1, 2, 3)).astype(float),
        zeros=is_erased_zero.sum(axis=1),
        count=usable.sum(axis=1),
        censored=samples.censored.all(axis=1).sum(axis=1),
        length=is_finite.shape[1] - is_finite[:, ::-1].argmax(axis=1),
        peak=np.abs(rails).max(axis=(1, 2)),
        known=is_known.sum(axis=1),
        last_known=(is_known * np.arange(is_known.shape[1])).max(axis=1),
        is_hard=has_two_values.any(axis=1) | has_few_values.all(axis=1),
        is_clipped=np.isfinite(high).any(axis=1) | np.isfinite(low).any(axis=1),
    )
    return inspection, samples._replace(known=known)


def observe(symbols: Symbols, inspection: Inspection) -> Samples:
    """Return any rows of symbols as the model sees those that were inspected."""
    rails, usable = _padded_rails(symbols)
    usable &= rails.any(axis=1) | np.reshape(inspection.zeros == 0, (-1, 1))
    rails = _scaled(rails, np.reshape(inspection.scale, -1))
    return clipped(rails, usable & (np.abs(rails) < _LARGEST).all(axis=1), inspection)


def clipped(rails: Singles, usable: Mask, inspection: Inspection) -> Samples:
    """Return scaled rails as they are after the inspected windows' clip levels."""
    low = np.column_stack([inspection.low_i, inspection.low_q])
    high = np.column_stack([inspection.high_i, inspection.high_q])
    return _censored(rails, usable, low, high)


def _censored(rails: Singles, usable: Mask, lows: Floats, highs: Floats) -> Samples:
    low = column(lows[:, : rails.shape[1]])
    high = column(highs[:, : rails.shape[1]])
    sides = (rails > high).view(np.int8) - (rails < low).view(np.int8)
    return Samples(np.minimum(np.maximum(rails, low), high), usable, sides * usable[:, None])


def _padded_rails(symbols: Symbols) -> tuple[Singles, Mask]:
    """Return windows × rails × symbols in whole cells, and which are finite. The others are 0."""
    count, length = symbols.shape
    is_finite = np.zeros((count, (tracks.knots(length) - 1) * tracks.CELL), bool)
    is_finite[:, :length] = np.isfinite(symbols)
    rails = np.zeros((count, symbols.itemsize // 4, is_finite.shape[1]), np.float32)
    for rail, values in zip(rails.swapaxes(0, 1), (symbols.real, symbols.imag), strict=False):
        np.copyto(rail[:, :length], values, where=is_finite[:, :length])
    return rails, is_finite


def _robust_rms(rails: Singles, magnitudes: Singles) -> Floats:
    """Start from the geometric mean, which no impulse moves far, and refine it by trimmed means."""
    is_nonzero = magnitudes > 0
    count = np.maximum(is_nonzero.sum(axis=1), 1)
    _, exponents = np.frexp(magnitudes)
    rough = np.ldexp(1.0, exponents.sum(axis=1, where=is_nonzero) // count)
    powers = ((rails / rough[:, None, None]) ** 2).sum(axis=1)
    power = np.minimum(powers, 32).sum(axis=1) / count  # `rough` may be an octave or two too low.
    for _ in range(2):
        is_inlier = is_nonzero & (powers < OUTLIER**2 * power[:, None])
        power = (powers * is_inlier).sum(axis=1) / np.maximum(is_inlier.sum(axis=1), 1)
    return np.where(power > 0, rough * np.sqrt(power), 1)


def _scaled(rails: Singles, scale: Floats) -> Singles:
    return np.clip(rails / scale[:, None, None], -_LARGEST, _LARGEST).astype(np.float32)


def _erased_zeros(magnitudes: Singles, is_finite: Mask, dimensions: int) -> Mask:
    """Mark the zeros beyond those that a quantiser would give, if there are significantly many.

    A quantiser puts as many samples at 0 as at each of the 3ᵈ − 1 levels next to it. If it rounds
    towards 0, it puts twice as many there for each rail.
    """
    is_zero = is_finite & (magnitudes == 0)
    smallest = np.where(magnitudes > 0, magnitudes, np.inf).min(axis=1)
    expected = (magnitudes == smallest[:, None]).sum(axis=1) // (3**dimensions - 1)
    most = 2**dimensions * expected + ZERO_SIGNIFICANCE * np.sqrt(expected) + 3
    has_excess = is_zero.sum(axis=1) > most
    return is_zero & has_excess[:, None] & (is_zero.cumsum(axis=1) > expected[:, None])


class _End(NamedTuple):
    """The top of each rail of each window."""

    clip_level: Floats  # ∞ if it is not clipped
    next_value: Floats  # the greatest value below the top one


def _upper_end(rails: Singles, is_ranked: Mask) -> _End:
    """Put the clip level half way between the two top values, which suits a quantiser as well."""
    values = np.where(is_ranked[:, None], rails, np.float32(-np.inf))
    ranked = []
    for _ in range(2):
        greatest = values.max(axis=2, keepdims=True)
        is_greatest = values >= greatest - np.float32(_SAME_LEVEL) * np.abs(greatest)
        ranked.append((greatest[..., 0].astype(float), is_greatest.sum(axis=2)))
        values[is_greatest] = -np.inf
    (top, top_count), (below, below_count) = ranked
    is_common = top_count > below_count + CLIP_SIGNIFICANCE * np.sqrt(below_count) + 1
    is_clipped = is_common & (top < _LARGEST) & (below > -np.inf)
    return _End(np.where(is_clipped, (top + below) / 2, np.inf), below)
