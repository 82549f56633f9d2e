"""Saved arrays: NumPy's .npy and .npz."""

from __future__ import annotations

import math
import shutil
import tempfile
import zipfile
from collections.abc import Callable, Mapping
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ..core.errors import UserError
from . import source
from .source import Input, Source, parsing, select, sliced


def is_numeric(dtype: np.dtype[Any]) -> bool:
    """A number, or a record with numbers in it, such as re and im."""
    return bool(_fields(dtype)) or dtype.kind in "fciu"


def _fields(dtype: np.dtype[Any]) -> list[str]:
    return [name for name in dtype.names or () if dtype[name].kind in "fciu"]


def from_array(origin: Input, array: Callable[[], NDArray[Any]]) -> Source:
    """Return the samples in an array, which is fetched afresh for each chunk."""
    if names := _fields(array().dtype):
        return _from_records(origin, array, names)

    def table() -> NDArray[Any]:
        squeezed = np.squeeze(array())
        if squeezed.ndim > 2:
            raise UserError(f"its shape is {array().shape}, and must have one or two axes")
        squeezed = np.atleast_2d(squeezed)
        return squeezed.T if squeezed.shape[0] < squeezed.shape[1] else squeezed

    count, width = table().shape
    if not count * width:
        return Source(0, iter(()))
    wanted = source.choose_columns(origin.options.column, [""] * width, range(width))
    return sliced(count, lambda start, end: source.combine_columns(table()[start:end], wanted))


def _from_records(origin: Input, array: Callable[[], NDArray[Any]], names: list[str]) -> Source:
    """The fields are the columns, unless they are one complex number in a table of several."""
    if pair := source.iq_pair(names) if np.squeeze(array()).ndim > 1 else None:
        whole = array()[names[pair[0]]] + 1j * array()[names[pair[1]]]
        return from_array(origin, lambda: whole)
    if np.squeeze(array()).ndim > 1:
        raise UserError(f"its records have the shape {array().shape}, and must have one axis")
    wanted = [
        names[k] for k in source.choose_columns(origin.options.column, names, range(len(names)))
    ]

    def part(start: int, end: int) -> NDArray[Any]:
        table = np.column_stack([array().reshape(-1)[name][start:end] for name in wanted])
        return source.combine_columns(table, range(len(wanted)))

    return sliced(array().size, part)


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    formats: Any = np.lib.format
    is_first = formats.read_magic(file) == (1, 0)
    return (formats.read_array_header_1_0 if is_first else formats.read_array_header_2_0)(file)


def selected_array(origin: Input, shapes: Mapping[str, tuple[int, ...]]) -> str:
    """Single numbers, such as a rate, are passed over."""
    return select(
        [name for name, shape in shapes.items() if math.prod(shape) > 1],
        origin.options.select,
        "arrays",
    )


def read(origin: Input, file: IO[bytes]) -> Source:
    """Open the samples of a .npy file."""
    file = origin.on_disk(file)
    if file.read(6) != b"\x93NUMPY":
        raise UserError("it is not a .npy file: name its type with --format")
    with parsing("a .npy array of numbers"):
        file.seek(0)
        shape, is_fortran, dtype = _header(file)
        start = file.tell()
    if not is_numeric(dtype) or dtype.hasobject:
        raise UserError(f"it holds {dtype.name} values, and not real or complex numbers")

    def array() -> NDArray[Any]:
        """Mapped anew for each chunk, so that pages already read leave memory."""
        if not math.prod(shape):
            return np.empty(0)
        with parsing("a .npy array of numbers"):
            return np.asarray(np.memmap(file, dtype, "r", start, shape, "F" if is_fortran else "C"))

    return from_array(origin, array)


def read_npz(origin: Input, file: IO[bytes]) -> Source:
    """Open the array of samples in a .npz archive."""
    copy = origin.stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    with parsing("a .npz file"), zipfile.ZipFile(origin.on_disk(file)) as archive:
        headers = {
            name.removesuffix(".npy"): _header(archive.open(name)) for name in archive.namelist()
        }
        shapes = {name: shape for name, (shape, _, dtype) in headers.items() if is_numeric(dtype)}
        shutil.copyfileobj(archive.open(selected_array(origin, shapes) + ".npy"), copy)
    copy.seek(0)
    return read(origin, copy)
