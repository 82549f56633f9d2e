"""MATLAB's .mat files, with their arrays inside structs and cells, named as MATLAB names them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from ..core.errors import UserError, need
from . import npy
from .source import Input, Source, parsing

#: How the files of Octave's own formats start, and the remedy for each.
_OCTAVE = {
    b"# Created by Octave": "text form: pass --format text, or save it again with -v7",
    b"# name:": "text form: pass --format text, or save it again with -v7",
    b"Octave-1-": "binary form: save it again with -v7",
    b"\x89HDF": "HDF5 form: save it again with -v7",
}
_NUMBERS = ("double", "single", *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64)))


def read(origin: Input, file: IO[bytes]) -> Source:
    """Open the array of samples in a .mat file."""
    file = origin.on_disk(file)
    start = file.read(32)
    for mark, remedy in _OCTAVE.items():
        if start.startswith(mark):
            raise UserError(f"it is in Octave's {remedy}")
    with parsing("a .mat file"):
        if start.startswith(b"MATLAB 7.3"):
            arrays = dict(_in_hdf5(origin.stack.enter_context(need("h5py").File(file, "r")), ""))
        else:
            from scipy import io  # It is slow to import, and other formats never need it.

            # The names that start with an underscore are SciPy's, and MATLAB's function data.
            arrays = {
                name: array
                for top, value in io.loadmat(file).items()
                if top[:1].isalpha()
                for name, array in _inside(value, top)
            }
        array = arrays[
            npy.selected_array(origin, {name: each.shape for name, each in arrays.items()})
        ]
    if not isinstance(array, np.ndarray):  # HDF5 lists the axes backwards, which comes to the same
        with parsing("a .mat file"):
            array = array[()]
    return npy.from_array(origin, lambda: array)


def _inside(value: Any, name: str) -> Iterator[tuple[str, Any]]:
    if type(value) is not np.ndarray:  # a function, an object or a sparse matrix
        return
    if value.dtype.kind in "fciu":
        yield name, value
    elif value.dtype.names:
        for k, struct in enumerate(value.ravel("F"), 1):
            for field in value.dtype.names:
                yield from _inside(struct[field], f"{name}{f'({k})' * (value.size > 1)}.{field}")
    elif value.dtype.kind == "O":
        for k, cell in enumerate(value.ravel("F"), 1):
            yield from _inside(cell, f"{name}{{{k}}}")


def _in_hdf5(item: Any, name: str) -> Iterator[tuple[str, Any]]:
    kind = item.attrs.get("MATLAB_class", b"")
    kind = kind.decode() if isinstance(kind, bytes) else kind
    if hasattr(item, "keys"):
        for field in item if kind in ("", "struct") else ():
            if field[:1].isalpha():  # The other names are MATLAB's own.
                yield from _in_hdf5(item[field], f"{name}.{field}".lstrip("."))
    elif item.dtype.kind == "O":  # references: a cell, or one field of an array of structs
        parent, _, field = name.rpartition(".")
        for k, reference in enumerate(item[()].ravel(), 1):
            inner = f"{name}{{{k}}}" if kind == "cell" else f"{parent}({k}).{field}"
            yield from _in_hdf5(item.file[reference], inner)
    elif (
        kind in ("", *_NUMBERS) and npy.is_numeric(item.dtype) and "MATLAB_empty" not in item.attrs
    ):
        yield name, item
