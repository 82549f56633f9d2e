"""A recording in a radio's place: recording_source."""

from __future__ import annotations

import math
import os
import weakref
from contextlib import ExitStack
from typing import Any

import numpy as np
from gnuradio import blocks, gr
from numpy.typing import NDArray

from .. import recordings
from ..core import checks
from ..core.errors import UserError
from .scheduler.holding import WORK_DONE
from .scheduler.lifetime import KeptAlive

#: A WAV's header holds a whole number of Hz, so two rates within this are the same.
_SAME_RATE = 1.0


class _Reader(gr.sync_block):
    """Gives the samples as fast as they are taken."""

    def __init__(self, file: str, samp_rate: float, form: str | None) -> None:
        gr.sync_block.__init__(self, "recording_source", None, [np.complex64])
        self._log, stack = gr.logger("recording_source"), ExitStack()
        self._close = weakref.finalize(self, stack.close)
        options = recordings.Options(form, needs_complex=True)
        self._capture = capture = stack.enter_context(recordings.open_capture(file, options))
        self._left = next(capture.chunks)
        if self._left.dtype.kind != "c":
            raise UserError(f"{file}: its samples are real, and a radio gives I and Q")
        own_rate = capture.samp_rate if capture.seconds else None
        if own_rate and not math.isclose(own_rate, samp_rate, abs_tol=_SAME_RATE):
            checks.reject("samp_rate", samp_rate, f"{own_rate:.10g}, which is that of {file}")

    def work(self, inputs: list[NDArray[Any]], outputs: list[NDArray[Any]]) -> int:
        """Give what is left of a chunk, and log the reader's warnings."""
        capture = self._capture
        try:
            if not len(self._left):
                self._left = next(capture.chunks)
        except (StopIteration, UserError) as ending:  # One that escapes would hang the flowgraph.
            if isinstance(ending, UserError):
                self._log.error(str(ending))
            self._close()
            return WORK_DONE
        finally:
            while capture.findings:
                self._log.warn(capture.findings.pop(0).message)
        samples, self._left = np.split(self._left, [len(outputs[0])])
        outputs[0][: len(samples)] = samples * np.float32(1 / capture.full_scale)
        return len(samples)


class recording_source(KeptAlive, gr.hier_block2):
    """Play a recording of I and Q once, in real time, as a radio would give it.

    It reads what `blindsnr analyze` does. A converter's counts are scaled to within ±1.

    Parameters
    ----------
    file : str or path
        The recording.
    samp_rate : float
        In Hz. If the file gives another, that is an error.
    format : str or None
        As the command's `--format`. None takes it from the file's name.
    """

    def __init__(
        self, file: str | os.PathLike[str], samp_rate: float, format: str | None = None
    ) -> None:
        samp_rate = checks.positive("samp_rate", samp_rate)
        if not (isinstance(file, str | os.PathLike) and file):
            checks.reject("file", file, "the name of a recording")
        if format and not (isinstance(format, str) and recordings.is_format(format)):
            checks.reject("format", format, f"one of {', '.join(recordings.FORMATS)}, or None")
        try:
            self._reader = _Reader(os.fspath(file), samp_rate, format or None)
        except UserError as error:
            raise ValueError(str(error).replace("--format", "format")) from error
        size = gr.sizeof_gr_complex
        signatures = gr.io_signature(0, 0, 0), gr.io_signature(1, 1, size)
        gr.hier_block2.__init__(self, "recording_source", *signatures)
        self.connect(self._reader, blocks.throttle(size, samp_rate), self)
