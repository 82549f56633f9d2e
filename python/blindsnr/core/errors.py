"""Failures and warnings that the user can act on, each told in one line."""

from __future__ import annotations

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

#: What each optional library is for, and how to get it.
LIBRARIES = {
    "matplotlib": ("plots", "`apt install python3-matplotlib`, or `pip install matplotlib`"),
    "soundfile": ("audio files", "`apt install python3-soundfile`, or `pip install soundfile`"),
    "h5py": ("MATLAB v7.3 files", "`apt install python3-h5py`, or `pip install h5py`"),
    "pyqtgraph": ("meters", "`apt install python3-pyqtgraph`, or `pip install pyqtgraph`"),
    "satellites": (
        "decoded frames",
        "`apt install gr-satellites`, or `conda install -c conda-forge gnuradio-satellites`",
    ),
    "tqdm": ("progress bars", "`apt install python3-tqdm`, or `pip install tqdm`"),
}


class UserError(Exception):
    """A failure whose message tells the user the cause, so that no traceback is needed."""


class Finding(NamedTuple):
    """A warning, with a code that programs can rely on."""

    code: str
    message: str


def printable(text: object) -> str:
    """With control codes spelled out, since a file's name or header could drive the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))


def need(module: str) -> Any:
    """Import a module of one of the LIBRARIES, or say how to get it."""
    try:
        return importlib.import_module(module)
    except Exception as error:  # One that does not suit this NumPy may raise anything.
        library = module.partition(".")[0]
        purpose, remedy = LIBRARIES[library]
        raise UserError(f"{purpose} need {library} ({error}): {remedy}") from error


@contextmanager
def blaming(name: object) -> Iterator[None]:
    """Name the file in any failure."""
    try:
        yield
    except OSError as error:
        raise UserError(f"{name}: {error.strerror or error}") from error
    except (UserError, ValueError) as error:
        raise UserError(f"{name}: {error}") from error
