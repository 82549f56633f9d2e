"""Symbols in, LLRs out: llr_ff, llr_cf, llr_fb and llr_cb."""

from __future__ import annotations

from itertools import repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core import checks
from ..core.docstrings import with_shared_parameters
from ..estimation.windowing import Group
from .report import KEYS, Report
from .scheduler.buffers import LONG_PACKET
from .scheduler.holding import NO_SOURCE
from .settings import DEFAULT_STEP, DEFAULT_TAGS, BlockSettings
from .state import LlrControls
from .stream import StreamBlock, StreamCore


class _LlrCore(StreamCore):
    def __init__(self, name: str, settings: BlockSettings, out_type: type) -> None:
        super().__init__(name, settings, out_type)
        if settings.length_tag_key:
            self.buffers.make_room_for(LONG_PACKET)

    def size(self, group: Group) -> int:
        return group.llr_count

    def emit(self, group: Group, settings: BlockSettings, out: NDArray[Any]) -> None:
        saturated = self.state.write_llr(group, settings, out)
        if group.is_continued:
            return
        report = Report(group.results, settings, saturated)
        offsets = [start * settings.bits - self.written_origin for start in group.starts]
        for name in settings.tags:
            key, values = KEYS[name], report.field(name)
            if self.backlog:  # These items wait behind others, and so must their tags.
                places = (offset + self.written_origin for offset in offsets)
                self.backlog.add_tags(zip(places, repeat(key), values))
            else:
                for offset, value in zip(offsets, values, strict=True):
                    self.add_tag_now(0, offset, key, value, NO_SOURCE)
        if self.listened:
            self.publish("estimate", report.dicts(offsets))


class _LlrBlock(StreamBlock, LlrControls):
    _complex_input = False
    _out_type: type = np.float32

    def __init__(
        self,
        method: str = "auto",
        window: int | str = 1024,
        iterations: int | None = 10,
        invert: bool = False,
        tags: Any = DEFAULT_TAGS,
        lookahead: bool = True,
        **settings: Any,
    ) -> None:
        if self._out_type is np.int8:
            settings["step"] = checks.positive("step", settings.get("step", DEFAULT_STEP))
        elif settings.get("step") is not None:
            checks.reject("step", settings["step"], "left out for float output")
        settings.update(tags=tags, complex_input=self._complex_input)
        block_settings = BlockSettings(method, window, iterations, invert, lookahead, **settings)
        super().__init__(_LlrCore(type(self).__name__, block_settings, self._out_type))

    def set_tags(self, tags: Any) -> None:
        """Choose the fields to tag, from the next window on."""
        self._state.change(tags=tags)


@with_shared_parameters
class llr_ff(_LlrBlock):
    """Scale real BPSK samples, one a symbol, into float LLRs.

    The output is what `blindsnr.llr` returns for the same samples.
    The `estimate` port sends every field of each window's estimate, in a dict.

    Parameters
    ----------
    {llr_block}
    """


@with_shared_parameters
class llr_cf(_LlrBlock):
    """Demap complex symbols into float LLRs: log₂ M each, in the stock soft decoder's order.

    The output is what `blindsnr.llr` returns for the same samples.
    The `estimate` port sends every field of each window's estimate, in a dict.

    Parameters
    ----------
    {llr_block}
    """

    _complex_input = True


@with_shared_parameters
class llr_fb(_LlrBlock):
    """Scale real BPSK samples, one a symbol, into int8 LLRs.

    The output is that of `llr_ff` over `step`, rounded and held within ±127.

    Parameters
    ----------
    {llr_block, step}
    """

    _out_type = np.int8

    def set_step(self, step: float) -> None:
        """Set the LLR that one count stands for, from the next window on."""
        self._state.change(step=checks.positive("step", step))


@with_shared_parameters
class llr_cb(llr_fb):
    """Demap complex symbols into int8 LLRs.

    The output is that of `llr_cf` over `step`, rounded and held within ±127.

    Parameters
    ----------
    {llr_block, step}
    """

    _complex_input = True
