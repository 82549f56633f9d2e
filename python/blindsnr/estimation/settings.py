"""How to estimate, cut windows and scale: checked once, and never changed after."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import methods
from ..core import checks
from ..core.samples import BITS_PER_SYMBOL
from ..modulation import constellations, modulations
from ..modulation.constellations import Constellation
from ..theory.confidence import MIN_WINDOW
from . import scaling
from .scaling import Scaling

METHODS = tuple(methods.REGISTRY)
SCALINGS = tuple(scaling.SCALINGS)
MAX_WINDOW = 1 << 22
MIN_DELAY = 64
MAX_ITERATIONS = 100_000


@dataclass(frozen=True)
class Settings:
    """The checked arguments that `llr` and the blocks share. `docstrings.py` describes each."""

    method: str = "auto"
    window: int | str = 1024
    iterations: int | None = 10
    invert: bool = False
    lookahead: bool = True
    max_delay: int = 4096
    modulation: Any = "bpsk"
    scaling: str = "llr"
    clip: float | None = None
    false_alarm: float = 1e-3
    robust: bool = field(default=True, kw_only=True)
    labels: str | None = field(default=None, kw_only=True)
    differential: bool = field(default=False, kw_only=True)
    known: Any = field(default=None, kw_only=True)
    # These two keep what a constellation object's symbol map said, once its points replace it.
    _increments: tuple[int, ...] = field(default=(), kw_only=True, repr=False)
    _label_warning: str = field(default="", kw_only=True, repr=False, compare=False)

    def __post_init__(self) -> None:
        self._read_the_modulation()
        self._keep(
            method=checks.choice("method", self.method, METHODS),
            invert=checks.flag("invert", self.invert),
            robust=checks.flag("robust", self.robust),
            lookahead=checks.flag("lookahead", self.lookahead),
            max_delay=checks.whole("max_delay", self.max_delay, MIN_DELAY, MAX_WINDOW),
            scaling=checks.choice("scaling", self.scaling, SCALINGS),
            false_alarm=checks.probability("false_alarm", self.false_alarm),
        )
        if not self.has_rails and self.method != "auto":
            valid = f"auto for {self.name}, since the paper's methods are for BPSK and QPSK"
            checks.reject("method", self.method, valid)
        if isinstance(self.window, str) and self.window.lower() == "auto":
            self._keep(window="auto")
            if not self.lookahead:
                checks.reject("window", "auto", "a number when lookahead is False")
        else:
            window = checks.whole("window", self.window, MIN_WINDOW, MAX_WINDOW, ' or "auto"')
            self._keep(window=window)
        if self.iterations is not None:
            steps = checks.whole("iterations", self.iterations, 0, MAX_ITERATIONS, " or None")
            self._keep(iterations=steps)
        if self.clip is not None:
            self._keep(clip=checks.positive("clip", self.clip, most=1e38))
        if self.known is not None:
            self._read_the_known()

    def _read_the_modulation(self) -> None:
        modulation, labels = self.modulation, self.labels
        if labels is not None:
            labels = checks.choice("labels", labels, modulations.LABELS)
        self._keep(labels=labels, differential=checks.flag("differential", self.differential))
        # The points keep their own order, and the symbol map gives the increments.
        if self.differential:
            self._keep(modulation=modulations.checked(modulation, "encoder"))
            increments = self._increments or modulations.indices(modulation, labels or "modulator")
            if self.constellation:
                self._keep(_increments=increments or tuple(range(1 << self.bits)))
                self._keep(_label_warning=modulations.warning_about_rotations(self.constellation))
        else:
            self._keep(
                modulation=modulations.checked(modulation, labels or "decoder"), _increments=()
            )
            if labels is None:
                self._keep(
                    _label_warning=self._label_warning
                    or modulations.warning_about_labels(modulation)
                )

    def _read_the_known(self) -> None:
        known = modulations.known_labels(self.known, self.bits)
        if known.ndim != 1:
            raise ValueError(f"known must be one sequence of labels, not of shape {known.shape}")
        self._keep(known=tuple(known.tolist()) if (known >= 0).any() else None)
        if self.known is None:
            return
        if self.needs_previous_symbol:
            raise ValueError("known cannot go with differential coding, where bits fix no point")
        if self.method != "auto":
            checks.reject("method", self.method, "auto with known, since the paper's are blind")
        if not self._has_packets and (self.window == "auto" or len(known) > self.span):
            valid = f"a number of {len(known)} or more, since known counts from each window's start"
            checks.reject("window", self.window, valid)

    @property
    def _has_packets(self) -> bool:
        return False

    @cached_property
    def between_packets(self) -> Settings:
        """Where there are packets, the known symbols are theirs alone."""
        return replace(self, known=None) if self._has_packets and self.known else self

    def known_in(self, length: int) -> NDArray[np.intp]:
        """A label or −1 for each symbol of a window."""
        return np.pad(
            self._known[:length], (0, max(length - len(self.known), 0)), constant_values=-1
        )

    @cached_property
    def _known(self) -> NDArray[np.intp]:
        return np.array(self.known)

    def _keep(self, **checked: object) -> None:
        self.__dict__.update(checked)

    @cached_property
    def span(self) -> int:
        """The symbols that must be in hand before a window can be settled."""
        return self.max_delay if isinstance(self.window, str) else self.window

    @cached_property
    def rule(self) -> Scaling:
        """The scaling, with the clip in its ceiling."""
        rule = scaling.SCALINGS[self.scaling]
        ceiling = min(rule.ceiling, self.clip or math.inf)
        return rule._replace(floor=min(rule.floor, ceiling), ceiling=ceiling)

    @cached_property
    def repairs(self) -> bool:
        """Whether the impairment model may be adopted."""
        return self.robust and self.method == "auto"

    @cached_property
    def unchecked(self) -> Settings:
        """The same settings, with no screening test."""
        return replace(self, robust=False)

    @cached_property
    def bits(self) -> int:
        """LLRs to a symbol."""
        return (self.constellation or constellations.STEPS[self.name]).bits

    @cached_property
    def name(self) -> str:
        """Of the modulation."""
        return str(self.modulation)

    @cached_property
    def constellation(self) -> Constellation | None:
        """None for those that need no carrier lock, which have `constellations.STEPS`."""
        is_named = isinstance(self.modulation, str)
        return constellations.NAMED.get(self.modulation) if is_named else self.modulation

    @cached_property
    def needs_previous_symbol(self) -> bool:
        """Whether a symbol's LLRs need the symbol before it."""
        return self.differential or self.constellation is None

    @cached_property
    def has_rails(self) -> bool:
        """Whether each bit is a real sample of its own, as in BPSK and QPSK."""
        return self.name in BITS_PER_SYMBOL

    @cached_property
    def dimensions(self) -> int:
        """The real samples of a symbol that carry its bits: 1 for BPSK, and otherwise 2."""
        return 1 if self.name == "bpsk" else 2

    @property
    def rails(self) -> int:
        """The released name of `dimensions`."""
        return self.dimensions

    @property
    def increments(self) -> tuple[int, ...]:
        """With differential coding, what each label adds to the index of the point; else empty."""
        return self._increments

    @property
    def label_warning(self) -> str:
        """What to tell the user if the bits may come out under the wrong labels; else empty."""
        return self._label_warning


_remembered = lru_cache(maxsize=64, typed=True)(Settings)


def checked(*values: Any, **named: Any) -> Settings:
    """Settings, without checking the same ones twice: that takes as long as 30,000 LLRs."""
    try:
        return _remembered(*values, **named)
    except TypeError:  # The value is unhashable, and Settings will name the fault.
        return Settings(*values, **named)
