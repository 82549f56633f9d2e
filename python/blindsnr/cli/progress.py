"""A progress bar, on a terminal only, and only once the work has taken a second."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ..errors import UserError, need


@contextmanager
def progress(total: int | None) -> Iterator[Callable[[int], object]]:
    """Gives a function to call with each further count of samples done."""
    try:
        tqdm = need("tqdm").tqdm if sys.stderr.isatty() else None
    except UserError:
        tqdm = None
    if tqdm is None:
        yield lambda count: None
        return
    with tqdm(total=total, unit="sample", unit_scale=True, delay=1, leave=False) as bar:
        yield bar.update
