"""What can be wrong with a channel, and how each impairment is described to the user."""

from __future__ import annotations

from enum import IntFlag, auto
from functools import cache


class Impairment(IntFlag):
    """Each has one bit of `Estimate.flags`, and its name in lower case is what users see."""

    IMPULSES = auto()
    DC_OFFSET = auto()
    CLIPPING = auto()
    ZEROS = auto()
    PHASE = auto()
    UNLOCKED = auto()
    PHASE_NOISE = auto()
    UNSTEADY = auto()
    MISFIT = auto()
    MISMATCH = auto()


Impairments = frozenset[Impairment]

#: The impairments that are a gain which moves.
MOVING_GAIN = frozenset({Impairment.UNSTEADY, Impairment.PHASE_NOISE})

#: For each name, what was seen.
DESCRIPTIONS = {
    "impulses": "the noise has impulses. Where they are repaired they get LLRs near 0, and the "
    "SNR is against the background.",
    "dc_offset": "the samples have a DC offset, which is taken out where both symbols show it.",
    "clipping": "many samples sit at one extreme value, which the estimate allows for.",
    "zeros": "many samples are exactly 0, and count as erasures.",
    "phase": "the carrier has a steady phase error, which is removed towards the nearest axis.",
    "unlocked": "the carrier is not phase-locked, so the symbols' signs mean nothing.",
    "phase_noise": "the carrier's phase moves within a window, and is followed where it is slow "
    "enough.",
    "unsteady": "the channel changes within a window. A gain that moves slowly is followed, and "
    "the SNR is its mean.",
    "misfit": "the samples do not look like the modulation in noise, so the figures may be far "
    "off.",
    "mismatch": "the known symbols do not match the samples, or are too few to be seen in this "
    "noise, so the estimate is blind and the phase ambiguity is not resolved.",
}
#: What was seen, where the impairment `clipping` is that of a slicer.
HARD_DECISIONS = "the samples are hard decisions, which show no noise to measure."


@cache
def impairment_names(flags: int) -> tuple[str, ...]:
    """Return the names of the impairments whose bits are set."""
    return tuple(name for name in DESCRIPTIONS if flags & Impairment[name.upper()])
