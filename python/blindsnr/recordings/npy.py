"""Saved arrays: NumPy's .npy and .npz, and MATLAB's .mat."""

from __future__ import annotations

import math
import shutil
import tempfile
import zipfile
from collections.abc import Callable, Mapping
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ..errors import UserError
from . import columns
from .source import Input, Source, parsing, select, sliced

_MAT_NUMBERS = (
    "double",
    "single",
    *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64)),
)


def _from_array(given: Input, array: Callable[[], NDArray[Any]]) -> Source:
    def table() -> NDArray[Any]:
        squeezed = np.squeeze(array())
        if squeezed.ndim > 2:
            raise UserError(f"its shape is {array().shape}, and must have one or two axes")
        squeezed = np.atleast_2d(squeezed)
        return squeezed.T if squeezed.shape[0] < squeezed.shape[1] else squeezed

    count, width = table().shape
    if not count * width:
        return Source(0, iter(()))
    chosen = columns.choose(given.options.column, [""] * width, range(width))
    return sliced(count, lambda start, end: columns.combine(table()[start:end], chosen))


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    formats: Any = np.lib.format
    is_first = formats.read_magic(file) == (1, 0)
    return (formats.read_array_header_1_0 if is_first else formats.read_array_header_2_0)(file)


def _chosen(given: Input, shapes: Mapping[str, tuple[int, ...]]) -> str:
    """Single numbers, such as a rate, are passed over."""
    return select(
        [name for name, shape in shapes.items() if math.prod(shape) > 1],
        given.options.select,
        "arrays",
    )


def read(given: Input, file: IO[bytes]) -> Source:
    file = given.on_disk(file)
    if file.read(6) != b"\x93NUMPY":
        raise UserError("it is not a .npy file: name its type with --format")
    with parsing("a .npy array of numbers"):
        file.seek(0)
        shape, is_fortran, dtype = _header(file)
        start = file.tell()
    if dtype.kind not in "fciu":
        raise UserError(f"it holds {dtype.name} values, and not real or complex numbers")

    def array() -> NDArray[Any]:
        """Mapped anew for each chunk, so that pages already read leave memory."""
        if not math.prod(shape):
            return np.empty(0)
        with parsing("a .npy array of numbers"):
            return np.asarray(np.memmap(file, dtype, "r", start, shape, "F" if is_fortran else "C"))

    return _from_array(given, array)


def read_npz(given: Input, file: IO[bytes]) -> Source:
    copy = given.stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    with parsing("a .npz file"), zipfile.ZipFile(given.on_disk(file)) as archive:
        headers = {
            name.removesuffix(".npy"): _header(archive.open(name)) for name in archive.namelist()
        }
        shapes = {
            name: shape for name, (shape, _, dtype) in headers.items() if dtype.kind in "fciu"
        }
        shutil.copyfileobj(archive.open(_chosen(given, shapes) + ".npy"), copy)
    copy.seek(0)
    return read(given, copy)


def read_mat(given: Input, file: IO[bytes]) -> Source:
    from scipy import io  # which takes a while

    file = given.on_disk(file)
    if file.read(10) == b"MATLAB 7.3":
        raise UserError("it is in MATLAB's HDF5 format: save it again with -v7")
    with parsing("a .mat file"):
        name = _chosen(
            given, {name: shape for name, shape, kind in io.whosmat(file) if kind in _MAT_NUMBERS}
        )
        array = io.loadmat(file, variable_names=[name])[name]
    return _from_array(given, lambda: array)
