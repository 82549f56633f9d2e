"""Lets GRC's asserts ask the blocks' own checks, so that the two cannot disagree."""

from __future__ import annotations

import ast
from collections.abc import Mapping
from typing import Any

from ..framing import Plan
from ..settings import MAX_WINDOW
from .settings import BlockSettings


def grc_accepts(fields: Mapping[str, Any], **arguments: Any) -> bool:
    """Whether a block takes the last of `arguments`, or if there are none, its modulation.

    `fields` holds the values in the block's dialog. If the modulation or an earlier argument is at
    fault, this is True, since another assert names that.
    """
    settings = _modulation(fields) | arguments
    if not arguments:
        return _is_valid(settings)
    *_, subject = arguments
    others = {name: value for name, value in settings.items() if name != subject}
    return _is_valid(settings) or not _is_valid(others)


def _modulation(fields: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments that the `make` templates build from the modulation's fields."""
    if fields.get("in_type") == "float" or "modulation" not in fields:
        return {"modulation": "bpsk"}
    modulation = str(fields["modulation"])
    if modulation == "custom":
        return {"modulation": fields["constellation"], "labels": ast.literal_eval(fields["labels"])}
    if "apsk" in modulation:
        modulation += ":" + fields["ring_ratios"]
    return {"modulation": "qpsk" if modulation == "oqpsk" else modulation}


def _is_valid(settings: dict[str, Any]) -> bool:
    try:
        if "word" in settings:
            Plan(frame_length=1, **settings)
        else:
            BlockSettings(**{"window": MAX_WINDOW, "complex_input": True, **settings})
    except ValueError:
        return False
    return True
