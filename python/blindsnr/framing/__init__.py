"""Sync words: symbols in, frames out, each turned the right way.

The symbols become LLRs, as in the LLR block. `word` lists the ways that the word can look among
them, `evidence` tests each place, `runs` adds that up from frame to frame, and `framer` cuts.
"""

from __future__ import annotations

from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from ..modulations import log_once
from ..samples import Symbols, as_symbols
from .framer import Framer
from .plan import Plan

__all__ = ["Frame", "Framer", "Plan", "frames"]


class Frame(NamedTuple):
    start: int  # the index of the first symbol after the word
    symbols: Symbols


def frames(
    y: ArrayLike,
    word: Any,
    frame_length: int,
    modulation: Any = "bpsk",
    *,
    false_alarm: float = Plan.false_alarm,
    keep_word: bool = False,
    labels: str | None = None,
    max_delay: int = Plan.max_delay,
) -> list[Frame]:
    """What the sync block finds in the stream `y`: a list of (start, symbols).

    See `Plan` for the arguments. A frame that the end of `y` cuts short is left out.

    >>> bits = [1, 0, 1] + [int(bit) for bit in f"{0x1ACFFC1D:032b}"] + [1, 1, 0, 1, 0]
    >>> frames([7 - 14 * bit for bit in bits], "0x1ACFFC1D", 4)  # upside down
    [Frame(start=35, symbols=array([ 7.,  7., -7.,  7.], dtype=float32))]
    """
    plan = Plan(word, frame_length, modulation, false_alarm, keep_word, labels, max_delay)
    symbols = as_symbols(y, plan.settings.modulation)
    if symbols.ndim != 1:
        raise ValueError(f"samples must be one stream, not an array of shape {symbols.shape}")
    for doubt in plan.doubts:
        log_once(doubt)
    found = Framer(plan, symbols.dtype).feed(symbols, last=True)
    return [Frame(each.start, each.symbols) for each in found]
