"""The settings that only blocks have: tags, packets, int8 output and link-budget figures."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

from ..core import checks
from ..estimation.settings import Settings

DEFAULT_TAGS = ("snr", "llr_scale")
DEFAULT_STEP = 0.125

#: The Estimate's fields that every block can tag, send and get. `snr` is `snr_db` under the key of
#: GNU Radio's MPSK SNR Estimator.
FIELDS = (
    *("snr", "snr_db", "snr_interval", "present", "gamma", "llr_scale", "mu", "sigma"),
    *("ber", "mi", "n", "erased", "signal_db", "noise_db"),
    *("trusted", "impairments", "mer_db", "evm"),
)
#: The others, and what each needs.
CONDITIONAL_FIELDS = {
    "q": "BPSK or QPSK",
    "locked": "complex input",
    "phase": "complex input",
    "ebn0_db": "a code_rate",
    "cn0_dbhz": "a symbol_rate",
    "saturated": "int8 output or a clip, and lookahead",
}


@dataclass(frozen=True)
class BlockSettings(Settings):
    """`Settings`, with the arguments that only blocks take. `docstrings.py` describes each."""

    tags: Any = DEFAULT_TAGS
    length_tag_key: str | None = None
    reset_tag_key: str | None = None
    code_rate: float | None = None
    symbol_rate: float | None = None
    #: None means float output.
    step: float | None = None
    #: Set by the block, from its input type.
    complex_input: bool = False

    @classmethod
    def among(cls, arguments: Mapping[str, Any], **fixed: Any) -> BlockSettings:
        """Return the settings from those of a block's `arguments` that are settings."""
        names = arguments.keys() & {field.name for field in fields(cls)}
        return cls(**{name: arguments[name] for name in names}, **fixed)

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.suits_input(self.name, self.complex_input)
        for name, most in (("code_rate", 1), ("symbol_rate", 1e30), ("step", 1e30)):
            if getattr(self, name) is not None:
                self._keep(**{name: checks.positive(name, getattr(self, name), most)})
        for name in ("length_tag_key", "reset_tag_key"):
            if not isinstance(getattr(self, name), str | None):
                checks.reject(name, getattr(self, name), "a string or None")
        if self.length_tag_key and not self.lookahead:
            checks.reject("lookahead", False, "True with a length_tag_key, to see a whole packet")
        self._keep(tags=self._checked_tags())

    def _checked_tags(self) -> tuple[str, ...]:
        names = self.tags or ()
        if isinstance(names, str):
            names = [name for name in re.findall(r"[^\s,]+", names) if name.lower() != "none"]
        if not isinstance(names, Iterable):
            checks.reject("tags", names, "a list of names from " + ", ".join(self.fields))
        for name in (names := list(names)):
            if isinstance(name, str) and name in CONDITIONAL_FIELDS and name not in self.fields:
                raise ValueError(f"the tag {name!r} needs {CONDITIONAL_FIELDS[name]}")
        return tuple(dict.fromkeys(checks.choice("a tag", name, self.fields) for name in names))

    @property
    def _has_packets(self) -> bool:
        return bool(self.length_tag_key)

    @cached_property
    def for_real_input(self) -> BlockSettings:
        """The same settings, for real samples."""
        return replace(self, complex_input=False)

    @property
    def saturates(self) -> bool:
        """Whether the output has a limit that it can reach."""
        return bool(self.step or self.clip)

    @cached_property
    def fields(self) -> tuple[str, ...]:
        """All that can be reported under these settings."""
        available = {
            "q": self.has_rails,
            "locked": self.complex_input,
            "phase": self.complex_input,
            "ebn0_db": self.code_rate,
            "cn0_dbhz": self.symbol_rate,
            "saturated": self.saturates and self.lookahead,
        }
        return (*FIELDS, *(name for name in CONDITIONAL_FIELDS if available[name]))
