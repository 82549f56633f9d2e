"""What can be wrong with a window, and what to do about each."""

from __future__ import annotations

from enum import IntFlag, auto
from functools import cache


class Impairment(IntFlag):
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


#: Those of a gain that moves.
MOVING = Impairment.UNSTEADY | Impairment.PHASE_NOISE

#: For each name: what was seen, and the remedy.
ADVICE = {
    "impulses": "the noise has impulses. Where they are repaired they get LLRs near 0, and the "
    "SNR is against the background. Look for a source of interference, or add a noise blanker.",
    "dc_offset": "the samples have a DC offset, which is taken out where both symbols show it. "
    "Remove it with a DC Blocker, or tune the radio off the signal.",
    "clipping": "many samples sit at one extreme value, so they are clipped or are hard decisions. "
    "The estimate allows for clipping, and for hard decisions it cannot. Lower the gain, and use "
    "soft symbols.",
    "zeros": "many samples are exactly 0, and count as erasures. That is right for puncturing; "
    "otherwise, look for dropped samples or a squelch.",
    "phase": "the carrier has a steady phase error, which is removed towards the nearest axis. "
    "Add a Costas loop, or correct the phase, so that the signs cannot flip.",
    "unlocked": "the carrier is not phase-locked, so the symbols' signs mean nothing. Add or widen "
    "a frequency lock and a Costas loop, or check the modulation.",
    "phase_noise": "the carrier's phase moves within a window, and is followed where it is slow "
    "enough. Adjust the carrier loop's bandwidth, or correct the frequency before it.",
    "unsteady": "the channel changes within a window. A gain that moves slowly is followed, and "
    "the SNR is its mean. For bursts or changing noise, use the window auto, a shorter one, or a "
    "tag at each burst's start.",
    "misfit": "the samples do not look like the modulation in noise, so the figures may be far "
    "off. Check the modulation, the sample type, and that there is one sample a symbol.",
    "mismatch": "the known symbols do not match the samples, or are too few to be seen in this "
    "noise, so the estimate is blind and the turn may be wrong. Check their labels, and that each "
    "window or packet starts where they do.",
}


@cache
def names(flags: int) -> tuple[str, ...]:
    return tuple(name for name in ADVICE if flags & Impairment[name.upper()])
