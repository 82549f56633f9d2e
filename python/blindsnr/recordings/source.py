"""What every format gives, and the helpers that they share."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from numpy.typing import NDArray

from ..errors import UserError

#: Samples read at a time.
CHUNK = 1 << 18

#: The count of samples, if it is known in advance, and their chunks.
Source = tuple[int | None, Iterator[NDArray[Any]]]


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """A library that is handed a broken file may raise anything."""
    try:
        yield
    except UserError:
        raise
    except Exception as error:
        cause = str(error).partition("\n")[0] or type(error).__name__
        raise UserError(f"it is truncated, or not {kind} ({cause})") from error


def sliced(count: int, read: Callable[[int, int], NDArray[Any]]) -> Source:
    return count, (read(start, min(start + CHUNK, count)) for start in range(0, count, CHUNK))
