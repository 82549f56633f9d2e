"""Failures and warnings that the user can act on, each told in one line."""

from __future__ import annotations

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from .packages import LIBRARIES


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
        name = module.partition(".")[0]
        package = LIBRARIES[name]
        raise UserError(f"{package.purpose} need {name} ({error}): {package.remedy}") from error


@contextmanager
def blaming(name: object) -> Iterator[None]:
    """Name the file in any failure."""
    try:
        yield
    except OSError as error:
        raise UserError(f"{name}: {error.strerror or error}") from error
    except (UserError, ValueError) as error:
        raise UserError(f"{name}: {error}") from error
