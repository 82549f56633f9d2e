"""What a block's own thread shares with its callers: the settings in, the latest estimate out."""

from __future__ import annotations

import threading
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.array_types import Floats
from ..equalizer import InterferenceWatch
from ..estimation import erasure_notice
from ..estimation.pipeline import Estimate, estimate_rows
from ..estimation.scaling import hold_up
from ..estimation.windowing import DiscriminatorWatch, Group
from .faults import FaultLog
from .settings import CONDITIONAL_FIELDS, FIELDS, BlockSettings

INT8_LIMIT = 127
#: The symbols before the equalizer is tried. A CMA equalizer upstream takes about 10,000 to settle.
_FIRST_TRIAL = 1 << 14
#: The seconds between trials of the equalizer. Each takes a few ms, which would slow a fast stream.
_TRIAL_PAUSE = 5.0


class State:
    """Each attribute is replaced whole, so a reader in another thread needs no lock."""

    def __init__(self, settings: BlockSettings, log: Any, gives_llrs: bool = True) -> None:
        self.settings, self.log = settings, log
        self.erased = 0
        if settings.label_warning and (gives_llrs or settings.known):
            log.warn(settings.label_warning)
        self._faults = FaultLog()
        self._interference = InterferenceWatch(_FIRST_TRIAL, _TRIAL_PAUSE)
        self.discriminator, self._has_named_a_discriminator = DiscriminatorWatch(), False
        self.saturation = (0, 0)  # outputs at the limit, and all outputs that had a limit
        nothing = np.empty((1, 0), np.complex64 if settings.complex_input else np.float32)
        self.latest = estimate_rows(nothing, settings).results
        self._changing = threading.Lock()

    def change(self, **changes: Any) -> None:
        """Check new values, and replace the settings. A bad value raises ValueError."""
        with self._changing:
            self.settings = replace(self.settings, **changes)

    def note(self, group: Group) -> None:
        """Keep the latest estimates, and log their impairments and erasures."""
        self.latest = group.results
        self._faults.note(group, self.log)
        if self._interference.finds_in(group):
            remedy = "Put a Blind Equalizer before this block."
            self.log.warn(f"interference: {self._interference.description} {remedy}")
        if self.discriminator.has_fired and not self._has_named_a_discriminator:
            self._has_named_a_discriminator = True
            remedy = "For FSK, use FSK Receiver in place of the demodulator."
            self.log.warn(f"discriminator: {self.discriminator.DESCRIPTION} {remedy}")
        if group.erased:
            if not self.erased:
                self.log.warn(erasure_notice(group.erased) + ". Later ones are only counted.")
            self.erased += group.erased

    def write_llr(self, group: Group, settings: BlockSettings, out: NDArray[Any]) -> Floats | None:
        """Fill `out`, float32 or int8. Where there is a limit, return each window's share at it."""
        rule = settings.rule
        if settings.step:
            limit = min(INT8_LIMIT, rule.ceiling / settings.step)
            counts = group.llr(unit=settings.step, limit=limit)
            if rule.floor:
                hold_up(counts, 1)
            # This ceiling stops the decoder's byte from wrapping, so rounding must not pass it.
            if rule.divisor:
                np.clip(counts, -(limit := max(limit // 1, 1)), limit, out=counts)
            out[:] = np.rint(counts)
            at_limit = np.abs(out) >= round(limit)
        elif settings.clip:
            at_limit = np.abs(group.llr(out)) >= np.float32(rule.ceiling)
        else:
            group.llr(out)
            return None
        llr_counts = np.array(group.lengths) * settings.bits
        reached = np.add.reduceat(at_limit, llr_counts.cumsum() - llr_counts, dtype=np.int64)
        self.saturation = (self.saturation[0] + int(reached.sum()), self.saturation[1] + out.size)
        return reached / llr_counts


def set_or_log(block: Any, name: str, value: Any, log: Any, kept: Callable[[], Any]) -> bool:
    """Every block's `try_set`. `kept` gives the value that stays if this one is bad."""
    try:
        getattr(block, f"set_{name}")(value)
    except ValueError as error:
        log.warn(f"{name} stays {kept()!r}: {error}")
        return False
    return True


def _setter(name: str) -> Callable[[Any, Any], None]:
    def setter(self: Any, value: Any) -> None:
        self._state.change(**{name: value})

    setter.__doc__ = f"Set `{name}` from the next window on. A bad value raises ValueError."
    return setter


def _getter(name: str) -> Callable[[Any], Any]:
    def getter(self: Any) -> Any:
        return getattr(self.estimate(), name)

    getter.__doc__ = getattr(Estimate, name).__doc__
    return getter


def _setting(name: str) -> Callable[[Any], Any]:
    def setting(self: Any) -> Any:
        return getattr(self.settings(), name)

    setting.__doc__ = f"Return the `{name}` that is in force."
    return setting


class EstimateControls:
    """The setters and getters of every estimating block. All are safe while it runs.

    Each field of the estimate that a block can report has a getter of its name.
    """

    _state: State

    def settings(self) -> BlockSettings:
        """Return the settings that are in force."""
        return self._state.settings

    def try_set(self, name: str, value: Any) -> bool:
        """As `set_NAME(value)`, but a bad value is logged, and the old one kept.

        GRC's callbacks use this, since an exception in a Qt slot aborts the process.
        """
        return set_or_log(
            self, name, value, self._state.log, lambda: getattr(self.settings(), name)
        )

    def estimate(self) -> Estimate:
        """The latest window's. Before the first one, it has n = 0 and reads −40 dB."""
        return Estimate(self._state.latest)[-1]

    def erased(self) -> int:
        """How many NaN or infinite symbols have passed."""
        return self._state.erased

    def snr_interval(self, level: float = 0.95) -> tuple[float, float]:
        """Return the latest window's confidence interval for Es/N0, in dB."""
        return self.estimate().snr_interval(level)

    def ebn0_db(self) -> float:
        """Eb/N0 in dB; for an uncoded link if no `code_rate` is set."""
        return self.estimate().ebn0_db(self.settings().code_rate or 1)

    def cn0_dbhz(self) -> float:
        """C/N0 in dB-Hz; needs a `symbol_rate`."""
        return self.estimate().cn0_dbhz(self.settings().symbol_rate)  # type: ignore[arg-type]

    snr, signal, noise = map(_getter, ("snr_db", "signal_db", "noise_db"))
    method, set_method = _setting("method"), _setter("method")
    iterations, set_iterations = _setting("iterations"), _setter("iterations")
    robust, set_robust = _setting("robust"), _setter("robust")
    set_false_alarm = _setter("false_alarm")
    set_code_rate = _setter("code_rate")
    set_symbol_rate = _setter("symbol_rate")


for _field in (*FIELDS, *CONDITIONAL_FIELDS):
    if hasattr(Estimate, _field) and not hasattr(EstimateControls, _field):
        setattr(EstimateControls, _field, _getter(_field))


class WindowControls(EstimateControls):
    """Those of blocks that take a stream."""

    window, set_window = _setting("window"), _setter("window")
    set_max_delay = _setter("max_delay")


class LlrControls(EstimateControls):
    """Those of blocks that give LLRs."""

    invert, set_invert = _setting("invert"), _setter("invert")
    set_scaling = _setter("scaling")
    set_clip = _setter("clip")

    def saturated(self) -> float:
        """The share of all output so far that reached ±127 or the clip."""
        at_limit, total = self._state.saturation
        return at_limit / max(total, 1)
