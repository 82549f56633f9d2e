"""What a decoder gets from a fitted window: its LLRs, and their error rate and information."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ....core.array_types import Floats, Rows, Singles, Symbols, Values
from ....methods import auto
from ....modulation.constellations import Constellation
from . import density, draws, native, tracks
from .inspection import observe
from .model import NO_IMPULSES, Model
from .records import ImpairmentFit, Inspection

#: Clipping hides impulses, and they would get the surest LLRs of all. So a clipped window is taken
#: to have 1.2% of them, of 10 σ. That costs it about 1% of its information.
_HIDDEN_LOG_ODDS, _HIDDEN_LOG_IMPULSE = math.log(0.012), math.log(10**2)
#: The LLRs of an unlocked carrier are for this Es/N0, so they keep their signs and claim little.
_UNLOCKED_GAMMA = 0.00125
#: Noise that is drawn twice as wide reaches the rare errors.
_WIDENING = 2
#: Draws are made for this many windows at once, to bound the memory.
_AT_ONCE = 32
#: An LLR beyond this is a certain decision in float32.
_CERTAIN_LLR = 80

#: A row to demap, its packed model, its inspection, and the factor on its LLRs.
_Request = tuple[int, Floats, Inspection, float]


def llr_gamma(fit: ImpairmentFit, gamma: float, bits: int, is_unlocked: bool) -> float:
    """Return the Es/N0 that the LLRs are for. As in `auto`, a faint window is better overrated."""
    if is_unlocked:
        return _UNLOCKED_GAMMA
    dimensions = 1 if bits == 1 else 2
    floor_count = fit.inspection.floor_count(dimensions)
    return dimensions * auto.llr_gamma(gamma / dimensions, floor_count)


class Demapper(NamedTuple):
    """Gives the LLRs of symbols that lie in a fitted window, or after it."""

    fit: ImpairmentFit
    #: The symbols in that window.
    length: int
    constellation: Constellation
    #: The fit's model, made cautious where the samples cannot show enough.
    model: Model
    #: The whole sectors that resolve the phase ambiguity, in radians. `model` includes them.
    rotation: float

    @classmethod
    def of(
        cls,
        fit: ImpairmentFit,
        length: int,
        constellation: Constellation,
        rotation: float,
        is_unlocked: bool,
    ) -> Demapper:
        """Build the demapper for a fit."""
        model = fit.model.rotated(rotation, constellation) if rotation else fit.model
        gamma = llr_gamma(fit, fit.gamma, constellation.bits, is_unlocked)
        if is_unlocked:
            model = Model.zeros(1, model.knots).replace(
                amplitude=math.sqrt(gamma), log_noise=math.log(0.5), log_odds=NO_IMPULSES
            )
            return cls(fit, length, constellation, model, rotation)
        if gamma != fit.gamma:
            model = _at_the_same_power(model, fit.gamma, gamma, min(constellation.bits, 2))
        if fit.inspection.is_clipped:
            model = _with_hidden_impulses(model)
        return cls(fit, length, constellation, model, rotation)

    def log_likelihoods(self, symbols: Symbols, start: int) -> Singles:
        """Return points × symbols, for symbols that begin `start` after the fitted window does."""
        symbols, model, padding = self.aligned(symbols, start)
        with np.errstate(all="ignore"):
            samples = observe(symbols[None], self.fit.inspection)
            logs = density.log_likelihoods(model, samples, self.constellation)
        return logs[:, 0, padding : len(symbols)]

    def usual_llr(self) -> float:
        """Return the LLR of the least sure bit of a noiseless symbol, at the mean amplitude."""
        model, dimensions = self.model, 1 + self.fit.is_complex
        amplitude = np.maximum(model.amplitudes.mean(axis=1), model.sigma)
        half_square = (amplitude * self.constellation.spacing) ** 2 / 2
        # The nearest other point explains the symbol either as background, or as an impulse.
        as_background = half_square / model.sigma**2
        log_rarity = dimensions / 2 * (model.log_impulse - model.log_noise) - model.log_odds
        as_impulse = log_rarity + half_square * np.exp(-model.log_impulse)
        return float(np.minimum(as_background, as_impulse)[0])

    def aligned(self, symbols: Symbols, start: int) -> tuple[Symbols, Model, int]:
        """Return the symbols padded back to a knot, the model's tracks from there, and the padding.

        The knots stay where they are, so that the LLRs do not depend on how a window was cut up.
        """
        model = self.model
        if start >= self.length:
            start -= self.length
            model = self._forecast(tracks.knots(start + len(symbols)))
        skipped, padding = divmod(start, tracks.CELL)
        if padding:
            symbols = np.concatenate([np.full(padding, np.nan, symbols.dtype), symbols])
        knots = tracks.knots(len(symbols))
        if skipped or knots != model.knots:
            model = model.resampled(skipped + np.arange(knots)[None])
        return symbols, model, padding

    def _forecast(self, knots: int) -> Model:
        """Carry on the mean amplitude and the phase's line. Whatever else moved becomes noise."""
        model, phases = self.model, self.fit.phases
        is_linear, amplitude = self.fit.has_linear_phase, model.amplitudes.mean()
        frequency = phases.frequency_offset if is_linear else 0
        phase_variance = phases.residual**2 if is_linear else model.phases.var()
        unforeseen = model.amplitudes.var() + 2 * phase_variance * amplitude**2
        from_the_middle = self.length - self.fit.inspection.length / 2
        return model.resampled(np.zeros((1, knots))).replace(
            amplitude=amplitude,
            amplitude_track=0,
            phase=phases.mean + self.rotation + frequency * from_the_middle,
            phase_track=frequency * tracks.CELL * np.arange(knots),
            log_noise=np.log(np.exp(model.log_noise) + unforeseen),
            log_impulse=np.log(np.exp(model.log_impulse) + unforeseen),
        )


def _at_the_same_power(model: Model, gamma: float, new_gamma: float, dimensions: int) -> Model:
    """Move power from the noise to the signal. On each rail it is σ²(1 + 2γ/dimensions)."""
    noise_factor = (dimensions + 2 * gamma) / (dimensions + 2 * new_gamma)
    gain_factor = math.sqrt(noise_factor * new_gamma / gamma)
    row = model.values[0].copy()  # Single numbers are far quicker to change than columns of one.
    row[Model.COLUMNS : Model.COLUMNS + model.knots] *= gain_factor  # This is the amplitude track.
    row[Model.amplitude] *= gain_factor
    row[Model.log_noise] += math.log(noise_factor)
    return Model(row[None])


def _with_hidden_impulses(model: Model) -> Model:
    row = model.values[0].copy()
    row[Model.log_odds] = max(row[Model.log_odds], _HIDDEN_LOG_ODDS)
    row[Model.log_impulse] = max(row[Model.log_impulse], row[Model.log_noise] + _HIDDEN_LOG_IMPULSE)
    return Model(row[None])


def write_llr(
    symbols: Symbols,
    start: int,
    demappers: Mapping[int, Demapper],
    factors: Values,
    limit: float,
    out: Rows,
) -> None:
    """Write the LLRs of each row of symbols that has a demapper, times its factor, within ±limit.

    The rows begin `start` after their fitted windows do. Flat `out` has room for every row.
    """
    knots, requests = tracks.knots(symbols.shape[1]), []
    for row, demapper in demappers.items():
        inspection, constellation = demapper.fit.inspection, demapper.constellation
        if start == 0 and demapper.model.knots == knots:
            requests.append((row, demapper.model.values, inspection, factors[row]))
            continue
        padded, model, padding = demapper.aligned(symbols[row], start)
        llrs = np.empty(len(padded) * constellation.bits, np.float32)
        _demap(
            padded[None], [(0, model.values, inspection, factors[row])], constellation, limit, llrs
        )
        out.reshape(len(symbols), -1)[row] = llrs[padding * constellation.bits :]
    if requests:
        _demap(symbols, requests, constellation, limit, out)


def _demap(
    symbols: Symbols,
    requests: list[_Request],
    constellation: Constellation,
    limit: float,
    out: Rows,
) -> None:
    if kernel := native.kernel(constellation):
        kernel.llr(*native.as_floats(symbols), requests, limit, out)
        return
    rows, models, inspections, factors = map(list, zip(*requests, strict=True))
    with np.errstate(all="ignore"):
        samples = observe(symbols[rows], Inspection._make(np.transpose(inspections)))
        llrs = density.llr(Model(np.concatenate(models)), samples, constellation)
    scaled = llrs[:, : symbols.shape[1]].reshape(len(rows), -1) * np.array(factors)[:, None]
    out.reshape(len(symbols), -1)[rows] = np.clip(scaled, -limit, limit)


def ber_and_mi(fits: Sequence[ImpairmentFit], constellation: Constellation) -> Floats:
    """Return a row of each, averaged over draws from each model. An erased zero is a coin toss."""
    groups = (fits[first : first + _AT_ONCE] for first in range(0, len(fits), _AT_ONCE))
    ber, mi = np.hstack([_from_draws(group, constellation) for group in groups])
    usable = np.array(
        [f.inspection.count / (f.inspection.count + f.inspection.zeros) for f in fits]
    )
    return np.array([usable * ber + (1 - usable) / 2, usable * mi])


def _from_draws(fits: Sequence[ImpairmentFit], constellation: Constellation) -> Floats:
    stretched = []
    for _, alike in groupby(fits, lambda fit: fit.model.knots):
        models, lengths = zip(*((fit.model, fit.inspection.length) for fit in alike), strict=True)
        stretched.append(draws.stretched(Model.joined([*models]), np.array(lengths)))
    model = Model.joined(stretched)
    is_complex = fits[0].is_complex
    rails, weights = draws.draw(model, constellation, 1 + is_complex, _WIDENING)
    symbols = rails[:, 0] + 1j * rails[:, 1] if is_complex else rails[:, 0]
    llrs = np.empty(symbols.size * constellation.bits, np.float32)
    requests = [
        (row, model.values[row : row + 1], fit.inspection._replace(scale=1.0, zeros=0.0), 1.0)
        for row, fit in enumerate(fits)
    ]
    _demap(symbols, requests, constellation, _CERTAIN_LLR, llrs)
    magnitudes = np.abs(llrs).reshape(len(fits), draws.COUNT, -1)
    odds = np.exp(-magnitudes)
    wrong = odds / (1 + odds)
    entropy = (np.log1p(odds) + magnitudes * wrong) / math.log(2)
    ber, lost = ((values.mean(axis=2) * weights).sum(axis=1) for values in (wrong, entropy))
    return np.array([ber, np.maximum(1 - lost, 0)])
