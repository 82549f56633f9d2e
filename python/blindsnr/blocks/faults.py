"""Which faults of the channel are worth a line in the log."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

from ..estimation import channel
from ..estimation.pipeline import Diagnostics
from ..estimation.settings import Settings
from ..estimation.windowing import Group

#: The symbols that a fault must last for. GNU Radio's loops settle in fewer.
PERSISTS = 1 << 13
#: Each symbol without the fault cancels this fraction of a symbol with it. So a fault that comes
#: and goes still adds up.
_LEAK = 1 / 8
#: After this many symbols without a fault, it is logged again.
QUIET = 1 << 16
#: What can be done about each in a flowgraph.
_REMEDIES = {
    "impulses": "Look for a source of interference, or add a noise blanker.",
    "dc_offset": "Remove it with a DC Blocker, or tune the radio off the signal.",
    "clipping": "Lower the gain, or raise the limit that clips them.",
    "zeros": "That is right for puncturing; otherwise, look for dropped samples or a squelch.",
    "phase": "Add a Costas loop, or correct the phase, so that the signs cannot flip.",
    "unlocked": "Add or widen a frequency lock and a Costas loop, or check the modulation.",
    "phase_noise": "Adjust the carrier loop's bandwidth, or correct the frequency before it.",
    "unsteady": "For bursts or changing noise, use the window auto, a shorter one, or a tag at "
    "each burst's start.",
    "misfit": "Check the modulation, the sample type, and that there is one sample a symbol.",
    "mismatch": "Check their labels, and that each window or packet starts where they do.",
}


def _advice(name: str, diagnostics: Diagnostics, settings: Settings) -> str:
    """Return what was seen and its remedy, which for some impairments depends on the cause."""
    seen, remedy = channel.DESCRIPTIONS[name], _REMEDIES[name]
    if name == "clipping" and diagnostics.has_hard_decisions:
        seen = channel.HARD_DECISIONS
        remedy = (
            "Take the symbols from before the slicer. Behind GNU Radio's OFDM equalizer, set its "
            "enable_soft_output."
        )
    elif name == "dc_offset" and channel.Impairment.DC_OFFSET in diagnostics.doubts:
        seen = "there is only one symbol, which cannot be told from an offset or a tone."
        remedy = "Check that the transmitter is sending data."
    elif name == "unsteady" and settings.window == "auto":
        remedy = "The window is already auto; for a fast change, lower Max Delay."
    return f"{seen} {remedy}"


class _Fault:
    """One impairment's history, as a leaky count of the symbols that had it."""

    __slots__ = ("_end", "_is_logged", "_symbols")

    def __init__(self) -> None:
        self._symbols, self._end, self._is_logged = 0.0, 0, False

    def is_news(self, start: int, length: int) -> bool:
        """Note that it was seen in this window, and tell whether that is worth a line."""
        gap, self._end = start - self._end, start + length
        if self._is_logged and gap < QUIET:
            return False
        self._symbols = max(self._symbols - _LEAK * gap, 0) + length
        self._is_logged = self._symbols >= PERSISTS
        if self._is_logged:
            self._symbols = 0  # It will be counted afresh, after a quiet spell.
        return self._is_logged


class FaultLog:
    """A fault that clears `trusted` is a warning, and one that was repaired is only noted."""

    def __init__(self) -> None:
        self._symbols = 0
        self._faults: defaultdict[tuple[str, bool], _Fault] = defaultdict(_Fault)

    def note(self, group: Group, log: Any) -> None:
        """Take the next windows, and log each fault that has now lasted."""
        shift, diagnostics = self._symbols - group.offset, group.results.diagnostics
        self._symbols += group.symbol_count
        starts = group.starts if diagnostics else []
        for row in sorted(diagnostics):
            impairments, doubts = diagnostics[row].impairments, diagnostics[row].doubts
            for name in channel.impairment_names(sum(impairments)):
                if not self._faults[name, not doubts].is_news(
                    starts[row] + shift, group.lengths[row]
                ):
                    continue
                advice = _advice(name, diagnostics[row], group.settings)
                if not doubts:
                    log.info(f"{name}, repaired: {advice}")
                else:
                    log.warn(f"{name}: {advice}")
