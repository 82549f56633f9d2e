"""MAP sequence detection of CPM whose phase walks at random (Colavolpe, Barbieri and Caire).

The trellis has a state for each bit and each of some phases round the circle, so it needs no
rational modulation index and no carrier phase. It is coherent if the walk is slow.

Each step is a window from the middle of one symbol to the middle of the next, which holds nearly
all of what two bits do to the phase. Its four branches are those bits: 00, 01, 10 and 11.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ... import kernels
from ...core.array_types import Singles, Symbols
from ...core.numerics import phasors, radians

#: A long burst is cut into rows of about _ROW steps, which NumPy runs side by side. Each overlaps
#: its neighbours by _WARM_UP steps, which is longer than the trellis remembers a phase.
_ROW, _WARM_UP = 512, 40


class PhaseNoise(NamedTuple):
    """What the phase is expected to do in each symbol, beyond what the bits make it do."""

    walk: float  # Its standard deviation, in radians.
    jump: float  # The probability that it takes any value.

    @property
    def is_slight(self) -> bool:
        """Whether the detection is nearly coherent."""
        return self.walk < 0.1


#: The walks that are tried, each with the counts of phases from which one is chosen. A step moves
#: by one phase at most, so a faster walk needs fewer of them.
_PHASE_COUNTS = {0.3: (9, 16), 0.15: (17, 32), 0.07: (21, 32), 0.03: (33, 48)}
WALKS = tuple(_PHASE_COUNTS)
#: The jumps that are tried. With more, noise would fit as a signal of any phase.
_JUMPS = 1e-2, 1e-3, 1e-6
#: The phase noise is chosen on at most so many windows.
_SAMPLED = 1024


class Posteriors(NamedTuple):
    """What the trellis makes of each window."""

    probabilities: Singles  # Windows × branches.
    phasors: Symbols  # Each branch's share of the mean of exp(jθ), for the window's phase θ.
    evidence: Singles  # The log-likelihood ratio of each window, against noise alone.


def posteriors(
    correlations: Symbols, energies: Singles, index: float, phase_noise: PhaseNoise
) -> Posteriors:
    """Detect windows whose log-likelihoods are Re(correlation·exp(−jθ)) − energy."""
    low, high = _PHASE_COUNTS[phase_noise.walk]
    phases = min(range(high, low - 1, -1), key=lambda n: abs(math.remainder(index, 1 / n)))
    shift, (walk, jump) = round(index * phases), phase_noise
    to_each_side = (1 - jump) * (walk * phases / math.tau) ** 2 / 2
    trellis = kernels.PhaseTrellis(phases, shift % phases, to_each_side, jump)

    # Seen from the lower tone, a 0 leaves the phase alone (Rimoldi's tilted phase).
    count = len(correlations)
    tilt = phasors(radians(shift / phases / 2 * np.arange(count))).repeat(4).reshape(count, 4)
    row_count = math.ceil(count / _ROW)
    step = math.ceil(count / row_count)
    warm_up = _WARM_UP * (row_count > 1)
    metrics = np.zeros((row_count * step + 2 * warm_up, 4, 3), np.float32)
    tilted, inner = correlations * tilt, metrics[warm_up : warm_up + count]
    inner[..., 0], inner[..., 1], inner[..., 2] = tilted.real, tilted.imag, -energies

    rows = np.stack([metrics[row * step :][: step + 2 * warm_up] for row in range(row_count)])
    means, evidence = np.empty_like(rows), np.empty(rows.shape[:2], np.float32)
    kernels.active.forward_backward(rows, trellis, means, evidence)
    means = means[:, warm_up : warm_up + step].reshape(-1, 4, 3)[:count]
    mean_phasors = np.empty_like(tilted)
    mean_phasors.real, mean_phasors.imag = means[..., 0], means[..., 1]
    mean_phasors *= tilt.conj()
    evidence = evidence[:, warm_up : warm_up + step].ravel()[:count]
    return Posteriors(np.ascontiguousarray(means[..., 2]), mean_phasors, evidence)


def likeliest(
    correlations: Symbols, energies: Singles, index: float, best: PhaseNoise, may_jump: bool
) -> PhaseNoise:
    """Climb the likelihood from the `best` so far, in the walk and then in the jumps."""
    jumps = _JUMPS if may_jump else _JUMPS[-1:]
    best = best._replace(jump=min(best.jump, jumps[0]))
    first = max(len(correlations) - _SAMPLED, 0) // 2
    sample = correlations[first:][:_SAMPLED], energies[first:][:_SAMPLED], index
    most = posteriors(*sample, best).evidence.sum(dtype=float)
    for name, values in ("walk", WALKS), ("jump", jumps):
        place = values.index(getattr(best, name))
        for onward in values[place + 1 :], values[:place][::-1]:
            for value in onward:
                trial = best._replace(**{name: value})
                if (evidence := posteriors(*sample, trial).evidence.sum(dtype=float)) <= most:
                    break
                best, most = trial, evidence
            if getattr(best, name) != values[place]:
                break
    return best
