"""From the plain fit to the wider one, for the windows that fail the cheap check."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import channel
from ..channel import Impairment, Verdict
from ..kernels import Rows
from ..samples import Symbols, turned
from ..settings import Settings
from .base import Estimate

#: With no fault to name, the wider fit is still taken if its γ is this far from the plain one's.
_APART = 1.12
#: What the paper's methods put up with, short of that.
_MOVING = Impairment.UNSTEADY | Impairment.PHASE_NOISE


class Plain(NamedTuple):
    """Windows of one length under the plain model."""

    estimate: Estimate
    rows: Rows
    erased: int
    suspects: NDArray[np.intp] | None  # those that failed the check


FitPlain = Callable[[Symbols, Settings], Plain]


def fit(symbols: Symbols, settings: Settings, fit_plain: FitPlain) -> Plain:
    plain = fit_plain(symbols, settings)
    if plain.suspects is not None:
        assert settings.constellation
        found = channel.examine(symbols[plain.suspects], settings.constellation)
        _repair(plain, symbols, found, settings, fit_plain)
    return plain


def fit_each(windows: Sequence[Symbols], settings: Settings, fit_plain: FitPlain) -> list[Plain]:
    """`fit` for windows of different lengths.

    On NumPy the wider model is cheap only for many at once, so suspects are filled out with
    erasures to a few common lengths.
    """
    assert settings.constellation
    plains = [fit_plain(window[None], settings) for window in windows]
    by_length: defaultdict[int, list[int]] = defaultdict(list)
    for k, plain in enumerate(plains):
        if plain.suspects is not None:
            step = 1 << len(windows[k]).bit_length() - 2
            by_length[-(-len(windows[k]) // step) * step].append(k)
    for length, some in by_length.items():
        filled = np.full((len(some), length), np.nan, windows[0].dtype)
        for row, k in zip(filled, some, strict=True):
            row[: len(windows[k])] = windows[k]
        found = channel.examine(filled, settings.constellation)
        for row, k in enumerate(some):
            _repair(plains[k], windows[k][None], found[row : row + 1], settings, fit_plain)
    return plains


def _repair(
    plain: Plain, symbols: Symbols, found: Verdict, settings: Settings, fit_plain: FitPlain
) -> None:
    """Give the estimate its suspects' verdicts, and their fits where those differ from its own."""
    estimate, some = plain.estimate, plain.suspects
    assert some is not None
    found.plain_gamma = estimate._fit.gamma[some]
    wider = found.gamma / settings.rails
    is_apart = np.maximum(wider, found.plain_gamma) > _APART * np.minimum(wider, found.plain_gamma) + 0.1
    if settings.repairs:
        has_chances = (found.favours.any(axis=1) | (found.shaping != 0)) & (not settings.has_rails)
        is_freed = found.has(~Impairment.MISFIT) | has_chances | is_apart
        found.adopted = is_freed & (found.gamma > 0)
        found.decision_error = estimate._plain_decision_error()[some]
        if (is_turned := found.has(Impairment.PHASE)).any():  # MER is with a steady phase removed
            straight = turned(symbols[some[is_turned]], found.mean_phase[is_turned])
            refitted = fit_plain(straight, settings.unchecked).estimate
            found.decision_error[is_turned] = refitted._plain_decision_error()
        if (is_adopted := found.adopted != 0).any():
            estimate._adopt(some[is_adopted], found[is_adopted])
    else:  # the paper's figures stand as they are, so whatever is found spoils them
        found.flags = found.flags.astype(int) & ~(_MOVING * ~is_apart)
        found.distrusted = found.flags != 0
    estimate._verdicts = Verdict(np.zeros((len(symbols), found.values.shape[1])))
    estimate._verdicts[some] = found
