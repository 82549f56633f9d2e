"""Sync words: symbols in, frames out, with the phase ambiguity resolved.

The symbols become LLRs, as in the LLR block. `word` reads the word, `hypotheses` lists the ways
that it can look among them, and `evidence` tests each place. `runs` adds that up from frame to
frame and chooses among the places that pass, and `framer` cuts.
"""

from __future__ import annotations

import logging
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from ..core.array_types import Symbols
from ..core.docstrings import with_shared_parameters
from ..core.samples import as_symbols
from ..modulation.modulations import log_once
from .framer import Framer
from .plan import Plan
from .word import coded_word

__all__ = ["Frame", "Framer", "Plan", "coded_word", "frames"]


class Frame(NamedTuple):
    """One frame, and its place in the stream."""

    start: int  # the index of the first symbol after the word
    symbols: Symbols


@with_shared_parameters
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
    """Find the frames that follow a sync word, as the sync blocks do.

    Parameters
    ----------
    y : array_like
        Real or complex samples, one for each symbol, at any gain.
    {word, frame_length, sync.modulation, sync.false_alarm, keep_word, labels, sync.max_delay}

    Returns
    -------
    list of (start, symbols)
        The index in `y` of the first symbol after each word, and the frame with its phase ambiguity
        resolved. A frame that the end of `y` cuts short is left out.

    Examples
    --------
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
    framer = Framer(plan)
    whole_frames = framer.feed(symbols, last=True)
    for notice in framer.notices.take():
        logging.getLogger("blindsnr").warning(notice)
    return [Frame(frame.start, frame.symbols) for frame in whole_frames]
