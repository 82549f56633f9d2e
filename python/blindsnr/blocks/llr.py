"""Symbols in, LLRs out: llr_ff, llr_cf, llr_fb and llr_cb."""

from __future__ import annotations

from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from .. import checks
from ..windowing import Batch
from .report import KEYS, Report
from .scheduler.core import StreamCore
from .settings import DEFAULT_STEP, DEFAULT_TAGS, BlockSettings
from .state import LlrControls
from .stream import StreamBlock


class _LlrCore(StreamCore):
    def size(self, batch: Batch) -> int:
        return batch.size

    def emit(self, batch: Batch, settings: BlockSettings, out: NDArray[Any]) -> None:
        saturated = self.state.write_llr(batch, settings, out)
        if batch.continued:
            return
        report = Report(batch.estimate, settings, saturated)
        first = batch.offset * settings.bits - self.written_origin
        offsets = range(first, first + len(out), batch.length * settings.bits)
        add_tag, no_source = self.add_tag, pmt.PMT_F  # the default is slower
        for name in settings.tags:
            key = KEYS[name]
            for offset, value in zip(offsets, report.field(name), strict=True):
                add_tag(0, offset, key, value, no_source)
        if self.listened:
            self.publish("estimate", report.dicts(offsets))

    def forward(self, tag: Any, symbol: int, packet: int) -> None:
        bits = self.state.settings.bits
        tag.offset = symbol * bits - self.written_origin
        if packet and bits > 1:
            tag.value = pmt.from_long(packet * bits)
        self.add_tag(0, tag)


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
        """The other keywords are those of `Settings` and `BlockSettings`."""
        if self._out_type is np.int8:
            settings["step"] = checks.positive("step", settings.get("step", DEFAULT_STEP))
        elif settings.get("step") is not None:
            checks.reject("step", settings["step"], "left out for float output")
        settings.update(tags=tags, complex_input=self._complex_input)
        chosen = BlockSettings(method, window, iterations, invert, lookahead, **settings)
        super().__init__(_LlrCore(type(self).__name__, chosen, self._out_type))

    def set_tags(self, tags: Any) -> None:
        """Choose the fields to tag, from the next window on."""
        self._state.change(tags=tags)


class llr_ff(_LlrBlock):
    """Real BPSK samples, one a symbol, to LLRs: λy with λ = 2μ/σ² estimated for each window.

    It emits what `blindsnr.llr` returns for the same samples. Each window's first item carries
    `tags`, and the `estimate` port gives every field in a dict.
    """


class llr_cf(_LlrBlock):
    """`llr_ff` for complex symbols. Each gives log₂ M LLRs, in the stock soft decoder's order."""

    _complex_input = True


class llr_fb(_LlrBlock):
    """`llr_ff` with int8 output: round(LLR/step), held within ±127."""

    _out_type = np.int8

    def set_step(self, step: float) -> None:
        """Set the LLR that one count stands for, from the next window on."""
        self._state.change(step=checks.positive("step", step))


class llr_cb(llr_fb):
    """`llr_cf` with the int8 output of `llr_fb`."""

    _complex_input = True
