"""What a decoder gets from a fitted window: its LLRs, and their error rate and information."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from .. import theory
from ..constellations import Constellation
from ..samples import Symbols
from ..theory import Floats
from . import draws, tracks
from . import model as density
from .impairments import Impairment
from .inspection import observe
from .model import NO_IMPULSES, Model, Singles
from .verdict import Verdict

#: A pile at a clip level hides any impulses, and they would get the surest LLRs of all. So a
#: clipped window is taken to have these, which costs it about 1% of its information.
_HIDDEN_ODDS, _HIDDEN_VARIANCE = math.log(0.012), math.log(100)
#: The Es/N0 that the LLRs of a spinning carrier are for: they keep their signs, and claim little.
SPINNING_GAMMA = 0.00125


def least_gamma(count: Floats, constellation: Constellation) -> Floats:
    """As `auto` has it, a faint window is better overrated than underrated."""
    return min(constellation.bits, 2) * 0.9 / np.sqrt(np.sqrt(np.maximum(count * min(constellation.bits, 2), 1)))


def believed_gamma(verdict: Verdict, gamma: Floats, constellation: Constellation) -> Floats:
    """The Es/N0 that the LLRs are for."""
    least = least_gamma(verdict.seen.count, constellation)
    return np.where(verdict.has(Impairment.UNLOCKED), SPINNING_GAMMA, np.maximum(gamma, least))


def _believed(verdict: Verdict, constellation: Constellation) -> Model:
    """The model that the LLRs are for."""
    model, seen = verdict.model, verdict.seen
    raised = np.maximum(least_gamma(seen.count, constellation) / verdict.gamma, 1)
    model.log_noise -= np.log(raised) / 4
    model.size *= raised ** (3 / 8)
    model.log_odds = np.maximum(model.log_odds, np.where(seen.is_clipped, _HIDDEN_ODDS, NO_IMPULSES))
    model.log_impulse = np.maximum(model.log_impulse, model.log_noise + _HIDDEN_VARIANCE * seen.is_clipped)
    if (is_spinning := verdict.has(Impairment.UNLOCKED)).any():
        model.values[is_spinning] = 0
        model.size[is_spinning] = math.sqrt(SPINNING_GAMMA)
        model.log_noise[is_spinning], model.log_odds[is_spinning] = math.log(0.5), NO_IMPULSES
    return model


def _forecast(model: Model, verdict: Verdict, fitted: int, knots: int) -> Model:
    """Beyond its window the size is its mean, the phase goes on turning, and the rest is noise."""
    ahead = Model.blank(len(model), 2 * knots)
    ahead.values[:, : Model.COLUMNS] = model.values[:, : Model.COLUMNS]
    is_straight = verdict.straying < 0.1 * np.abs(verdict.rate) * verdict.seen.length
    rate = verdict.rate * is_straight
    ahead.size, ahead.phase = model.sizes.mean(axis=1), verdict.mean_phase + rate * (fitted - verdict.seen.length / 2)
    ahead.wander[:, 1] = np.outer(rate, tracks.CELL * np.arange(knots))
    astray = np.where(is_straight, verdict.straying**2, model.phases.var(axis=1))
    astray = model.sizes.var(axis=1) + 2 * astray * ahead.size**2
    ahead.log_noise = np.log(np.exp(model.log_noise) + astray)
    ahead.log_impulse = np.log(np.exp(model.log_impulse) + astray)
    return ahead


def llr(symbols: Symbols, verdict: Verdict, constellation: Constellation, start: int, fitted: int) -> Singles:
    """A row of LLRs for each row of symbols, which begin at `start` in or after the `fitted` ones."""
    if verdict.branch.any():
        verdict = verdict.copy()
        verdict.turn(verdict.branch, constellation)
    model, (count, length) = _believed(verdict, constellation), symbols.shape
    if start >= fitted:
        start -= fitted
        model = _forecast(model, verdict, fitted, tracks.knots(start + length))
    # Keep the knots where they are, so that the LLRs do not depend on how a window was cut up.
    skipped, lead = divmod(start, tracks.CELL)
    if lead:
        symbols = np.hstack([np.full((count, lead), np.nan, symbols.dtype), symbols])
    knots = tracks.knots(symbols.shape[1])
    if skipped or knots != model.wander.shape[2]:
        model = model.along(np.tile(skipped + np.arange(knots), (count, 1)))
    with np.errstate(all="ignore"):
        found = density.llr(model, observe(symbols, verdict.seen), constellation, not constellation.has_rails)
    return found[:, lead : lead + length].reshape(count, -1)


def usual_llr(verdict: Verdict, constellation: Constellation, rails: int) -> Floats:
    """That of the least sure bit of a symbol with no noise on it, at the mean size."""
    model = _believed(verdict, constellation)
    size = np.maximum(model.sizes.mean(axis=1), np.exp(model.log_noise / 2))
    step = (size * constellation.spacing) ** 2 / 2
    calm = step * np.exp(-model.log_noise)
    as_impulse = rails / 2 * (model.log_impulse - model.log_noise) - model.log_odds
    return np.minimum(calm, as_impulse + step * np.exp(-model.log_impulse))


def ber_and_mi(verdict: Verdict, constellation: Constellation, rails: int) -> Floats:
    """Two rows: over all that each model gives. An erasure is a guess, and holds no information."""
    model, seen = verdict.model, verdict.seen
    with np.errstate(all="ignore"):
        drawn = draws.draw(model, seen, constellation, rails, stretch=2)
        sizes = np.abs(density.llr(drawn.model, drawn.samples, constellation, not constellation.has_rails))
    wrong = special.expit(-sizes)
    ber, mi = ((each.mean(axis=2) * drawn.weights).sum(axis=1) for each in (wrong, theory.symbol_mi(sizes)))
    kept = seen.count / (seen.count + seen.zeros) * ~verdict.has(Impairment.UNLOCKED)
    return np.array([kept * ber + (1 - kept) / 2, kept * mi])
