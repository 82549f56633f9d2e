"""What the search for a carrier must not see: a neighbour, a mirror image, or an alias.

Each of them has lines of its own in the M-th power. Frequencies are in bauds.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ...core.array_types import Floats, Indices, Singles
from ...dsp.filters import Sections
from ..demodulator import Band

#: The spectrum is smoothed over this width, which still shows the gap between two signals.
_RESOLUTION = 1 / 16
#: A median over so many of those widths passes over a tone.
_MEDIAN = 5
#: Densities within this ratio are taken as alike, since their estimates scatter.
_ALIKE = 1.5
#: A band's middle is known to about this, so only one further beyond the reach is a neighbour.
_MIDDLE_ERROR = 0.15
#: With fewer samples a symbol, the signal's aliases lie so close that a carrier between two of
#: them has as strong a line as the true one.
_CROWDED_SPS = 2


def gains(sections: Sections, bins: Indices, band: Band, reach: float) -> Singles:
    """A gain for each of a run of `bins`, in a search for a carrier within `reach` of the centre.

    The run may go beyond the sample rate, where the spectrum repeats.
    """
    components = sections.spectra.view(np.float32)
    density = np.einsum("sb,sb->b", components, components).reshape(-1, 2).sum(axis=1, dtype=float)
    frequencies = bins / sections.bins_per_baud
    low, high = band.limits
    if band.sps < _CROWDED_SPS:
        middle = _centroid(density, band.sps, band.centre, sections.symbols)
        low = max(low, middle - band.sps / 2)
        high = min(high, middle + band.sps / 2)
    is_kept = (frequencies >= low) & (frequencies <= high)

    width = round(_RESOLUTION * sections.bins_per_baud)
    density = ndimage.uniform_filter1d(density.take(bins, mode="wrap") * is_kept, width)
    offsets = frequencies - band.centre
    coarse, coarse_offsets = ndimage.median_filter(density[::width], _MEDIAN), offsets[::width]
    lower = -_border(coarse[::-1], -coarse_offsets[::-1], reach)
    upper = _border(coarse, coarse_offsets, reach)

    # Nothing outside the borders that is denser than all inside them can be our signal. Wiener's
    # gain takes it down to below that level.
    level = _ALIKE * density[(offsets >= lower) & (offsets <= upper)].max(initial=0) + 1e-30
    return (is_kept * level / np.maximum(density, level)).astype(np.float32)


def _border(density: Floats, offsets: Floats, reach: float) -> float:
    """The offset above which the search ends: its reach, or the gap before a neighbour."""
    is_above = offsets >= -_RESOLUTION
    bands = ndimage.uniform_filter1d(density, round(1 / _RESOLUTION), mode="constant")
    peak = int(np.argmax(bands * is_above))
    if offsets[peak] < reach + _MIDDLE_ERROR:
        return reach
    between = is_above & (offsets <= offsets[peak])
    is_gap = between & (density <= _ALIKE * density[between].min())
    return min(float(offsets[is_gap][-1]), reach)


def _centroid(density: Floats, sps: float, centre: float, symbols: float) -> float:
    """The circular mean of the spectrum. It stays near `centre` if there is only noise."""
    angles = 2 * np.pi * (np.arange(len(density)) / len(density) - centre / sps)
    standard_error = density.sum() / np.sqrt(symbols * sps)
    moment = density @ np.exp(1j * angles) + standard_error
    return centre + sps * float(np.angle(moment)) / (2 * np.pi)
