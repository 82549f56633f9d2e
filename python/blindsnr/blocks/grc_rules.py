"""Lets GRC's asserts ask the blocks' own checks, so that the two cannot disagree."""

from __future__ import annotations

import ast
import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from ..estimation.settings import MAX_WINDOW
from . import equalizers, sync
from .settings import BlockSettings

#: It fills whole symbols of 1 to 8 bits, so that it serves to try any modulation.
_ANY_WORD = "0" * math.lcm(*range(1, 9))


def grc_accepts(fields: Mapping[str, Any], **arguments: Any) -> bool:
    """Whether a block takes the last of `arguments`, or if there are none, its modulation.

    `fields` holds the values in the block's dialog. If the modulation or an earlier argument is at
    fault, this is True, since another assert names that.
    """
    check, settings = _check_for({*fields, *arguments}), _modulation(fields) | arguments
    if not arguments:
        return _is_valid(check, settings)
    *_, subject = arguments
    others = {name: value for name, value in settings.items() if name != subject}
    return _is_valid(check, settings) or not _is_valid(check, others)


def _check_for(names: set[str]) -> Callable[..., object]:
    """Tell the block by its fields. Missing arguments get values that suit any others."""
    if "word" in names:
        return partial(sync.checked_plan, word=_ANY_WORD, frame_length=1)
    if {"constellation", "max_delay"} <= names and "labels" not in names:
        return equalizers.checked_plan
    return partial(BlockSettings, window=MAX_WINDOW)


def _modulation(fields: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments that the `make` templates build from the modulation's fields."""
    shows_only_bpsk = "real_modulation" in fields and fields["in_type"] == "float"
    modulation = "bpsk" if shows_only_bpsk else str(fields.get("modulation", "bpsk"))
    if modulation == "custom":
        labels = {"labels": ast.literal_eval(fields["labels"])} if "labels" in fields else {}
        return {"modulation": fields["constellation"], **labels}
    if "apsk" in modulation:
        modulation += ":" + fields["ring_ratios"]
    return {"modulation": modulation}


def _is_valid(check: Callable[..., object], settings: dict[str, Any]) -> bool:
    try:
        check(**{"complex_input": True, **settings})
    except ValueError:
        return False
    return True
