"""What an FM receiver's clicks show of the modulation index, which its audio otherwise hides."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy import ndimage

from ...core.array_types import Floats
from . import pulses
from .burst import Burst
from .emphasis import Audio
from .following import Follower

#: A click is measured between the mean phases of _MEAN symbols, _GUARD symbols to each side of it.
_MEAN, _GUARD = 4, 3
#: A symbol's step in the phase is a click if it has this many times the mean power, as Gaussian
#: noise has once in 16,000.
_CLICK = 16
#: A click's size, in what one symbol adds to the phase, scatters by this.
_SCATTER = 0.2
#: So many clicks show the index, if their sizes as phasors have a mean of this magnitude.
_FEWEST_CLICKS, _ALIKE = 3, 0.5
#: By simulation, the Es/N0 that the phase noise shows is this times the log of the clicks' spacing.
_GAMMA_A_NAT = 1.6
#: The range of the index that is taken from clicks.
_INDICES = 0.4, 2.2
#: Within _NEAR_ONE of an index of 1, a click is as large as a change of bit. By simulation, _FLIPS
#: bits are then wrong for each click that is seen.
_NEAR_ONE, _FLIPS = 0.1, 2.0


def at_its_scale(follower: Follower, audio: Audio, burst: Burst) -> Burst:
    """Detect a burst again at its true modulation index, if its clicks show that.

    A click is a whole turn of the phase, and so does little harm at just that index.
    """
    if not (
        burst.baseband.rides_out_clicks and (index := _index_from(_sizes(audio, burst), burst))
    ):
        return burst
    model, equalizer = burst.improved, burst.samples.equalizer
    scale = index / model.index
    scaled = replace(
        model,
        frequencies=scale * model.frequencies,
        index=index,
        templates=pulses.templates(burst.baseband.sps, index)[pulses.WIDTHS.index(model.width)],
        noise=scale**2 * model.noise,
        is_learnt=False,
    )
    samples = audio.as_iq(equalizer._replace(modulation_index=scale * equalizer.modulation_index))
    return follower.again(burst, samples, scaled)


def flip_probability(audio: Audio, burst: Burst) -> float:
    """Return the probability that a click has flipped a bit, and left no other sign."""
    if abs(burst.model.index - 1) > _NEAR_ONE:
        return 0
    return _FLIPS * len(_sizes(audio, burst)) / burst.span.length


def _sizes(audio: Audio, burst: Burst) -> Floats:
    """Return what each click adds to the phase, beyond what the decisions explain."""
    model, cycles = burst.model, audio.cycles(burst.samples.equalizer)
    at_borders = np.interp(model.times * audio.sps, np.arange(len(cycles)), cycles)
    at_borders -= np.cumsum(model.frequencies * np.gradient(model.times))
    left = 2 * at_borders / model.index - burst.detection.level_sums
    left, steps = ndimage.uniform_filter1d(left, _MEAN), burst.detection.phase_steps
    reach = _GUARD + _MEAN // 2
    is_peak = steps == ndimage.maximum_filter1d(steps, reach)
    is_inside = ndimage.minimum_filter1d(burst.is_used, 4 * reach, mode="constant")
    places = np.flatnonzero(is_peak & is_inside & (steps > _CLICK * steps[burst.is_used].mean()))
    return np.abs(left[places + reach] - left[places - reach])


def _index_from(clicks: Floats, burst: Burst) -> float | None:
    """Return the modulation index that those clicks show, unless it is the one in use.

    Each is 2 over the index, less 2 if it has also flipped a decision. Their rate settles that: it
    falls exponentially with the Es/N0 (Rice), which the phase noise gives only at the right index.
    """
    if len(clicks) < _FEWEST_CLICKS or abs(mean := np.exp(1j * np.pi * clicks).mean()) < _ALIKE:
        return None
    in_use, gamma = 2 / burst.model.index, _GAMMA_A_NAT * math.log(burst.span.length / len(clicks))
    rough = in_use * (gamma / burst.gamma) ** 0.5
    size = rough + math.remainder(np.angle(mean) / np.pi - rough, 2)
    is_new = abs(size - in_use) > 2 * _SCATTER / len(clicks) ** 0.5
    return 2 / size if is_new and _INDICES[0] * size < 2 < _INDICES[1] * size else None
