"""Output files that appear whole or not at all, and never in place of the input."""

from __future__ import annotations

import os
import secrets
import shutil
import stat
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np

from ..analysis.measured import Piece
from ..core.errors import UserError, blaming
from ..estimation.windowing import Group

_FIELDS = ("snr_db", "llr_scale", "mu", "sigma", "ber", "mi", "q", "n", "present")
_LATER = ("locked", "trusted", "phase", "mer_db")
_HEADER = ("start", "end", *_FIELDS, "snr_low_db", "snr_high_db", *_LATER, "impairments")


class Output:
    """Written as a draft beside its target. A device, a pipe or a live log is written directly."""

    def __init__(self, name: Path, is_live: bool = False) -> None:
        self._name, self._is_live = name, is_live
        self.target = Path(os.path.realpath(name))
        self._draft = None
        with blaming(name):
            if name.is_file() and not os.access(name, os.W_OK):
                raise UserError("Permission denied")
            if not is_live and (name.is_file() or not name.exists()):
                self._draft = self.target.with_name(f".blindsnr-{secrets.token_hex(4)}.part")
            self._file = self._draft.open("xb") if self._draft else name.open("wb")

    def write(self, data: bytes) -> None:
        """Append bytes to the draft."""
        with blaming(self._name):
            self._file.write(data)
            if self._is_live:
                self._file.flush()

    def finish(self) -> None:
        """Flush the draft to the disk, and close it."""
        with blaming(self._name):
            self._file.flush()
            if self._draft:
                os.fsync(self._file.fileno())
            self._file.close()

    def publish(self) -> None:
        """Put the finished draft in the target's place."""
        if self._draft:
            with blaming(self._name):
                if self.target.exists():
                    shutil.copymode(self.target, self._draft)
                self._draft.replace(self.target)

    def discard(self) -> None:
        """Delete the draft, and leave the target as it was."""
        with suppress(OSError):
            self._file.close()
        if self._draft:
            self._draft.unlink(missing_ok=True)


class Outputs:
    """A run's files. They replace their targets only if the `with` block ends well.

    It has, if the files are finished and only the report's reader has gone, as `head` does.
    """

    def __init__(self, inputs: Iterable[Path | int] = ()) -> None:
        """Each of the `inputs` is a path or a descriptor."""
        self._inputs = [each for each in map(os.stat, inputs) if stat.S_ISREG(each.st_mode)]
        self._outputs: list[Output] = []
        self._finished = False

    def open(self, name: Path, is_live: bool = False) -> Output:
        """Start an output file, unless it would overwrite an input."""
        if str(name) == "-":
            raise UserError("an output must be a file: standard output carries the report")
        if name.exists() and any(os.path.samestat(name.stat(), each) for each in self._inputs):
            raise UserError(f"{name} is the input, and would be overwritten: choose another name")
        if any(os.path.realpath(name) == str(output.target) for output in self._outputs):
            raise UserError(f"{name} is named for two outputs: give each its own file")
        self._outputs.append(Output(name, is_live))
        return self._outputs[-1]

    def finish(self) -> None:
        """Get everything onto the disk, which is where a full one shows."""
        if not self._finished:
            for output in self._outputs:
                output.finish()
        self._finished = True

    def __enter__(self) -> Outputs:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        try:
            if not failure or (failure is BrokenPipeError and self._finished):
                self.finish()
                for output in self._outputs:
                    output.publish()
        finally:
            for output in self._outputs:
                output.discard()


class LlrFile:
    """`--llr`: raw float32."""

    def __init__(self, output: Output) -> None:
        self._output = output

    def add(self, group: Group) -> None:
        """Write those of some windows."""
        self._output.write(group.llr().tobytes())

    def add_measured(self, piece: Piece) -> None:
        """Write a sequence detector's."""
        self._output.write(piece.llrs.tobytes())


class WindowCsv:
    """`--csv`: a row for each window. A field that does not apply is left empty."""

    def __init__(self, output: Output) -> None:
        self._output = output
        output.write(",".join(_HEADER).encode() + b"\n")

    def add_measured(self, piece: Piece) -> None:
        """Write a row for some of a sequence detector's LLRs."""
        start, llrs, (_, doubts, figures) = piece
        row = {"start": start, "end": start + len(llrs), "n": len(llrs), "present": 0, "trusted": 0}
        cells = {name: str(count) for name, count in row.items()}
        if figures:
            estimate = piece.estimate[0]
            low, high = estimate.snr_interval()
            numbers = {"snr_db": estimate.snr_db, "snr_low_db": low, "snr_high_db": high}
            numbers |= {"ber": figures.ber, "present": 1, "trusted": int(not doubts)}
            cells |= {name: f"{number:.7g}" for name, number in numbers.items()}
        self._output.write(",".join(cells.get(name, "") for name in _HEADER).encode() + b"\n")

    def add(self, group: Group) -> None:
        """Write a row for each of these windows."""
        e, start = group.estimate, np.array(group.starts)
        values = [
            *(getattr(e, name) for name in _FIELDS),
            *e.snr_interval(),
            *(getattr(e, name) for name in _LATER),
        ]
        line = "%d,%d" + "".join("," if each is None else ",%.7g" for each in values) + ",%s\n"
        columns = [
            each.tolist() for each in (start, start + group.lengths, *values) if each is not None
        ]
        rows = zip(*columns, map(" ".join, e.impairments), strict=True)
        self._output.write("".join(line % row for row in rows).encode())
