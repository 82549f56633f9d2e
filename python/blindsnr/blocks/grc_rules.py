"""Lets GRC's asserts ask the blocks' own checks, so that the two cannot disagree."""

from __future__ import annotations

import ast
import math
from collections.abc import Mapping
from typing import Any

from ..settings import MAX_WINDOW
from .settings import BlockSettings
from .sync import checked_plan

#: It fills whole symbols of 1 to 8 bits, so that it serves to try any modulation.
_ANY_WORD = "0" * math.lcm(*range(1, 9))


def grc_accepts(fields: Mapping[str, Any], **arguments: Any) -> bool:
    """Whether a block takes the last of `arguments`, or if there are none, its modulation.

    `fields` holds the values in the block's dialog. If the modulation or an earlier argument is at
    fault, this is True, since another assert names that.
    """
    is_sync = "word" in fields or "word" in arguments
    settings = _modulation(fields) | arguments
    if not arguments:
        return _is_valid(is_sync, settings)
    *_, subject = arguments
    others = {name: value for name, value in settings.items() if name != subject}
    return _is_valid(is_sync, settings) or not _is_valid(is_sync, others)


def _modulation(fields: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments that the `make` templates build from the modulation's fields."""
    shows_only_bpsk = "real_modulation" in fields and fields["in_type"] == "float"
    modulation = "bpsk" if shows_only_bpsk else str(fields.get("modulation", "bpsk"))
    if modulation == "custom":
        return {"modulation": fields["constellation"], "labels": ast.literal_eval(fields["labels"])}
    if "apsk" in modulation:
        modulation += ":" + fields["ring_ratios"]
    return {"modulation": modulation}


def _is_valid(is_sync: bool, settings: dict[str, Any]) -> bool:
    """Arguments that are not given take values that go with any others."""
    make: Any = checked_plan if is_sync else BlockSettings
    defaults = {"word": _ANY_WORD, "frame_length": 1} if is_sync else {"window": MAX_WINDOW}
    try:
        make(**{"complex_input": True, **defaults, **settings})
    except ValueError:
        return False
    return True
