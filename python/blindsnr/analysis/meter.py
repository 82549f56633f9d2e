"""The Es/N0 of a live signal as it is now, for `blindsnr monitor` and the meter block."""

from __future__ import annotations

from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .. import channel
from ..array_types import Symbols
from ..estimators import fit
from ..settings import Settings
from ..windowing import Windower
from . import symbol_checks
from .bursts import SHORT, BurstFinder, Bursts
from .sampling import Sampling

#: A reading pools a second of symbols, within these limits. The fewest give about ±0.3 dB, and the
#: most give ±0.05 dB, so more would only cost time.
_FEWEST, _MOST = 512, 1 << 14
#: A burst that has only just begun is read once it has this many symbols, which give about ±0.6 dB.
_FEWEST_OF_A_NEW_BURST = 128
#: A weak signal does not show its clock in each of the receiver's blocks, so this many are kept.
_RECENT_BLOCKS = 4
#: The receiver's phase tracking shapes the noise beside a QPSK burst into a signal of about −4 dB.
#: It cannot lock to real QPSK under 0 dB, so what reads under this many dB is noise.
_FAINTEST_RECEIVED_QPSK_DB = -2
#: What to tell an operator of each cause for doubt. Any other is shown by its code.
_HINTS = {
    "no_clock": "no symbol clock: check the baud rate and the modulation",
    "not_psk": "this looks like FSK, or has Manchester coding",
    "modulation": "check the modulation",
    "unlocked": "no carrier lock: check the modulation and the frequency",
    "misfit": "this is not the modulation in noise",
    "clipping": "the symbols are clipped, or are hard decisions",
    "oversampled": "neighbouring symbols are alike: check the baud rate",
    "complex_as_real": "these look like I and Q, read as real",
    "sample_type": "check the format",
}


class Reading(NamedTuple):
    """What a meter shows at one time."""

    #: None if there is no signal.
    snr_db: float | None = None
    #: In Hz. None if there is no signal, or no receiver has found its carrier.
    carrier: float | None = None
    #: The codes of the reasons not to trust the figure, with the likeliest cause first.
    doubts: tuple[str, ...] = ()

    @property
    def present(self) -> bool:
        """Whether there is a signal."""
        return self.snr_db is not None

    @property
    def trusted(self) -> bool:
        """Whether there is a signal, and its figure can be believed."""
        return self.present and not self.doubts

    @property
    def headline(self) -> str:
        """The figure, or why there is none."""
        if self.trusted:
            return f"{self.snr_db:.1f} dB"
        return "not trusted" if self.present else "no signal"

    @property
    def hint(self) -> str:
        """The cause of the doubt in a few words, or nothing."""
        if not self.doubts:
            return ""
        return _HINTS.get(self.doubts[0], self.doubts[0].replace("_", " "))


class Detection(NamedTuple):
    """What the receiver saw in one block that had a carrier."""

    carrier: float
    has_clock: bool
    suggests_fsk: bool = False


class Meter:
    """Each reading is the headline among the bursts that reach into the newest symbols.

    The symbols before those refine the figure, but only if they belong to the same burst.
    """

    def __init__(self, settings: Settings, baud: float) -> None:
        self._settings = replace(settings, window="auto")
        #: The symbols that a reading pools, unless more than that are new.
        self.span = int(np.clip(baud, _FEWEST, _MOST))
        self._past: Symbols = np.empty(0, np.float32)
        self._detections = deque[Detection](maxlen=_RECENT_BLOCKS)

    def note(self, detection: Detection) -> None:
        """Take what the receiver saw in the block that the next symbols come from."""
        self._detections.append(detection)

    def read(self, newest: Symbols) -> Reading:
        """Take the symbols since the last reading, and return the next one."""
        reused = max(self.span - len(newest), SHORT)
        symbols = self._past = np.concatenate([self._past[-reused:], newest])
        finder = BurstFinder(self._settings)
        finder.add(Windower(self._settings).feed_groups(symbols, last=True))
        bursts = finder.finish(len(symbols))
        is_received_qpsk = self._detections and self._settings.name == "qpsk"
        least_db = _FAINTEST_RECEIVED_QPSK_DB if is_received_qpsk else -np.inf
        burst = _current(bursts, len(symbols) - len(newest), len(symbols), least_db)
        if burst is None:
            return Reading()

        burst_symbols = symbols[bursts.start[burst] : bursts.end[burst]]
        if self._detections:
            doubts = self._receiver_doubts(burst_symbols)
        else:
            doubts = _sampling_doubts(burst_symbols)
        if not bursts.trusted[burst]:
            impairments = channel.impairment_names(int(bursts.flags[burst])) or ("misfit",)
            doubts += sorted(impairments, key=lambda name: name not in _HINTS)
        has_carrier = self._detections and not bursts.unlocked[burst]
        carrier = self._detections[-1].carrier if has_carrier else None
        return Reading(float(bursts.estimate.snr_db[burst]), carrier, tuple(doubts))

    def _receiver_doubts(self, symbols: Symbols) -> list[str]:
        """At a wrong baud rate, the symbols alone pass for a weak signal. The receiver can tell."""
        window, settings = symbols[None], replace(self._settings, robust=False)
        is_other = symbol_checks.is_other_modulation(
            window, fit(window, settings)[0], settings.name
        )
        fsk_count = sum(each.suggests_fsk for each in self._detections)
        signs = {
            "not_psk": 2 * fsk_count > len(self._detections),
            "no_clock": not any(each.has_clock for each in self._detections),
            "modulation": is_other[0],
        }
        return [code for code, is_seen in signs.items() if is_seen]


def _current(bursts: Bursts, first_new: int, end: int, least_db: float) -> int | None:
    """Return the burst to show: the headline of those that are current, or else the longest."""
    length = bursts.end - bursts.start
    is_too_new = (bursts.end == end) & (length < _FEWEST_OF_A_NEW_BURST)
    # While a burst is too new to read, one that ends where it starts stays on show.
    is_current = (bursts.end >= bursts.start[is_too_new].min(initial=first_new + 1)) & ~is_too_new
    is_current &= bursts.estimate.snr_db >= least_db
    if not is_current.any():
        return None
    headline = replace(bursts, trusted=bursts.trusted & is_current).main()
    return int(np.argmax(length * is_current)) if headline is None else headline


def _sampling_doubts(symbols: Symbols) -> list[str]:
    sampling = Sampling()
    sampling.add(symbols)
    return [fault] if (fault := sampling.fault()) else []
