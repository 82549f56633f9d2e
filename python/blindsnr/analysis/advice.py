"""What a user of the command can do about each fault, with symbols or with a raw capture."""

from __future__ import annotations

from typing import NamedTuple

from ..estimation.channel import DESCRIPTIONS, HARD_DECISIONS

_RECORD_AGAIN = "Record it again with "
#: For each impairment: the remedy for a file of symbols, and for one that went through --baud.
_REMEDIES = {
    "impulses": 2 * ("Look for a source of interference.",),
    "dc_offset": (
        "The receiver that made this file needs a DC blocker.",
        _RECORD_AGAIN + "the radio tuned off the signal.",
    ),
    "clipping": (
        "The receiver that made this file needs less gain.",
        _RECORD_AGAIN + "less gain.",
    ),
    "zeros": 2 * ("Unless they were punctured, look for dropped samples or a squelch.",),
    "phase": 2 * ("The figures hold, but the LLRs may all have the wrong sign.",),
    "unlocked": (
        "Check --modulation. If you have the raw capture, analyse that with --baud.",
        "Check --modulation. If that is right, the carrier is too weak or moves too fast there.",
    ),
    "phase_noise": (
        "If you have the raw capture, analyse that with --baud.",
        "The transmitter or the radio may have an unsteady oscillator.",
    ),
    "unsteady": 2 * ("--plot shows the SNR over time.",),
    "misfit": (
        "Check --modulation and --format, and that there is one sample a symbol.",
        "Check --modulation and --rolloff.",
    ),
}
_CORRELATED = (
    "neighbouring samples are correlated, so this looks like a raw or oversampled capture, and the "
    "figures do not hold. Pass --baud with its symbol rate, to run the receiver on it.",
    "neighbouring symbols are correlated, so the figures do not hold. This is not PSK at that baud "
    "rate, and may be AFSK; or its data has long runs.",
)
_OR_AN_ECHO = " If it does have one sample a symbol, it has a strong echo: pass --equalize."
_INTERLEAVED = (
    "even and odd samples behave as two streams, so this looks like complex data read as real. "
)


class Advisor(NamedTuple):
    """Fits the advice to the options that the user has given, and to what the file holds."""

    is_received: bool = False  # through --baud
    is_headerless: bool = True  # so --format says whether it is complex
    window: int | str = "auto"
    is_equalized: bool = False
    has_hard_decisions: bool = False

    @property
    def could_equalize(self) -> bool:
        """Whether to suggest --equalize. With --baud, the warning about the pulse does that."""
        return not (self.is_received or self.is_equalized)

    def about(self, code: str) -> str:
        """What was seen, and the remedy."""
        if code == "oversampled":
            return _CORRELATED[self.is_received] + _OR_AN_ECHO * self.could_equalize
        if code == "complex_as_real":
            remedy = "Pass --format cf32, cs16 or cs8."
            return _INTERLEAVED + (remedy if self.is_headerless else "Save I and Q as two columns.")
        if code == "clipping" and self.has_hard_decisions:
            return f"{HARD_DECISIONS} Save the soft symbols, from before the slicer."
        if code == "unsteady" and self.window != "auto":
            return f"{DESCRIPTIONS[code]} Leave out --window."
        return f"{DESCRIPTIONS[code]} {_REMEDIES[code][self.is_received]}"
