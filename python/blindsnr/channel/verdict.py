"""What the fitted model says of a window: its SNR, its impairments, and whether to trust it."""

from __future__ import annotations

import numpy as np
from scipy import special

from .. import theory
from ..constellations import Constellation
from ..samples import Symbols
from ..tables import Field
from ..theory import Floats
from . import fitting, spin, tracks, trust
from .impairments import Impairment
from .inspection import Inspection, inspect
from .model import NO_IMPULSES, Flags, Model, Samples

#: A shorter window is taken as it comes.
FEWEST = 16
#: Symbols that are fitted at once.
_AT_ONCE = 1 << 16
#: A part is named if leaving it out would add this share to the noise, which is 0.15 dB.
_MATTERS = 0.035


class Verdict(Model):
    """A row of zeros stands for a window that passed the cheap check."""

    inspection = Field(Inspection.COLUMNS)
    flags = Field()  # of Impairment
    distrusted = Field()
    is_rough = Field()  # only for a slight misfit
    gamma = Field()  # the mean Es over the background N0; 0 if there was no fit
    noise = Field()  # σ² on one rail, as the samples came
    variance = Field()  # of ln γ
    mean_phase = Field()  # of the straight line through the phase, at the window's middle
    rate = Field()  # its slope, in radians a symbol
    straying = Field()  # the RMS of the phase about it
    phase_error = Field()  # the standard error of `mean_phase`
    evidence = Field()  # the log-likelihood, less the costs of the parts that were freed
    adopted = Field()  # the model takes the place of the plain fit
    # These are for the estimators to fill.
    plain_gamma = Field()
    decision_error = Field()  # of the plain fit
    branch = Field()  # the turn that keeps the points' labels those of the window before
    is_carried = Field()  # the carrier turns freely, as the windows before show

    @property
    def seen(self) -> Inspection:
        return Inspection(self.inspection)

    @property
    def model(self) -> Model:
        return Model(np.hstack([self.values[:, : Model.COLUMNS], self.values[:, self.COLUMNS :]]))

    @property
    def is_turning(self) -> Flags:
        """Whether the carrier turns freely, by this window or by those before it."""
        turn = np.abs(self.rate) * self.seen.length
        is_straight = self.straying < spin.STRAIGHT * 2 * turn
        return (turn > spin.TURNING) & is_straight | (self.is_carried != 0)

    def turn(self, turns: Floats, constellation: Constellation) -> None:
        """Go over to another branch: the same density, with the points under other labels."""
        places = constellation.array[self.favoured.astype(int)] * np.exp(-1j * turns)[:, None]
        self.favoured = np.abs(places[..., None] - constellation.array).argmin(axis=2)
        self.phase += turns
        self.mean_phase += turns

    def stretched(self, knots: int) -> Verdict:
        """With its tracks on so many knots, as though each window had that length."""
        found = self.along(np.outer(self.seen.length / tracks.CELL, np.linspace(0, 1, knots)))
        found.rate *= self.seen.length / (length := (knots - 1) * tracks.CELL)
        found.seen.length = length
        return found

    def has(self, impairment: Impairment) -> Flags:
        return self.flags.astype(np.int64) & int(impairment) != 0


def unexamined(count: int, length: int) -> Verdict:
    return Verdict.blank(count, 2 * tracks.knots(length))


def examine(symbols: Symbols, constellation: Constellation) -> Verdict:
    found, step = unexamined(*symbols.shape), max(_AT_ONCE // symbols.shape[1], 1)
    with np.errstate(all="ignore"):
        for first in range(0, len(symbols), step):
            some = found[first : first + step]
            seen, samples = inspect(symbols[first : first + step])
            is_fit = (seen.is_hard == 0) & (seen.count >= FEWEST // 2)
            some.flags = np.where(seen.is_hard, Impairment.CLIPPING, Impairment.MISFIT)
            some.distrusted = True
            if is_fit.any():
                some[is_fit] = _judge(seen[is_fit], samples.take(is_fit), constellation)
    return found


def _judge(seen: Inspection, samples: Samples, constellation: Constellation) -> Verdict:
    model, value, variance, phase_error, _ = fitting.fit(samples, constellation)
    rails, counts = samples.rails.shape[1], tracks.at_knots(samples.usable.astype(np.float32))
    is_misshapen, is_changing, is_slight = trust.fails(model, seen, samples, constellation)
    spin.keep_the_axis(model, seen, counts, constellation.sector)
    found = unexamined(*samples.usable.shape)
    found.values[:, : Model.COLUMNS], found.wander[:] = model.values[:, : Model.COLUMNS], model.wander
    found.evidence = value - seen.count * samples.rails.shape[1] * np.log(seen.unit)
    found.inspection, found.variance, found.phase_error = seen.values, variance, phase_error

    chances = np.exp(model.log_chances(constellation))
    signal = tracks.weighted_mean(model.sizes**2, counts) * model.energy(constellation)
    # The tracks took up a little of the noise.
    noise = np.exp(model.log_noise) / (1 - np.minimum(model.track_freedom / (rails * seen.count), 0.5))
    found.gamma = np.clip(signal / (2 * noise), 1e-9, theory.MAX_GAMMA)
    found.noise = noise * seen.unit**2
    found.mean_phase, found.rate, found.straying = spin.line(model, seen, counts)
    # Half way between two axes, lean one way, or the signs would flip from window to window.
    lean = np.minimum(4 * phase_error, constellation.sector / 8)
    # A loop that is still pulling in drags the phase over several axes: keep the one that it holds.
    is_dragged = (np.ptp(model.phases, axis=1) > 1.5 * constellation.sector) & (found.straying > constellation.sector / 4)
    found.mean_phase = np.where(is_dragged, np.median(model.phases, axis=1), found.mean_phase)
    found.turn(-constellation.sector * np.rint((found.mean_phase - lean) / constellation.sector), constellation)

    causes = _freed(found, counts, constellation, rails)
    doubts = _doubts(found, chances, constellation)
    doubts[Impairment.UNSTEADY], doubts[Impairment.PHASE_NOISE] = is_changing, is_dragged
    found.is_rough = is_misshapen & is_slight & ~np.any([*doubts.values()], axis=0)
    doubts[Impairment.MISFIT] |= is_misshapen
    flags, distrust = (sum(int(name) * where for name, where in each.items()) for each in (causes, doubts))
    # An offset across BPSK's axis is worth telling of, though the plain model never sees it.
    is_offset = found.offset[:, 1] ** 2 > _MATTERS * (signal + noise)
    found.flags, found.distrusted = flags | distrust | is_offset * int(Impairment.DC_OFFSET), distrust != 0
    found.adopted = (flags != 0) | (found.favours.any(axis=1) | (found.shaping != 0)) & (not constellation.has_rails)

    is_spinning, share = spin.spinning(model, seen, samples, constellation, found.rate, found.straying, is_misshapen)
    found.flags = np.where(is_spinning, Impairment.UNLOCKED, found.flags)
    found.distrusted = np.maximum(found.distrusted, is_spinning)
    found.is_rough *= ~is_spinning
    found.adopted = np.where(is_spinning, rails == 2, found.adopted)
    found.gamma *= ~is_spinning | (rails == 2)  # one rail cannot be sure of it, so the plain fit stands
    by_envelope = share > 0
    found.gamma = np.where(by_envelope, np.minimum(share / (1 - share), theory.MAX_GAMMA), found.gamma)
    found.noise = np.where(by_envelope, seen.unit**2 / (1 + found.gamma) / 2, found.noise)
    found.variance = np.where(by_envelope, 4 * (1 + 1 / found.gamma) ** 3 / seen.count, variance)
    return found


def _freed(
    found: Verdict, counts: Floats, constellation: Constellation, rails: int
) -> dict[Impairment, Flags]:
    """The parts that were freed, and that matter to what the plain model would read."""
    seen, gamma, is_bpsk = found.seen, found.gamma, constellation.name == "bpsk"
    noise = np.exp(found.log_noise) * (1 if is_bpsk else 2)
    signal = 2 * gamma * np.exp(found.log_noise)

    def matters(power: Floats) -> Flags:
        """An error of this power adds to the noise, and is taken for a part of the signal."""
        return power / noise + power / signal > _MATTERS

    def turning(square: Floats) -> Floats:
        """BPSK feels a turn only as the loss along its axis."""
        return signal * square * np.where(is_bpsk, np.maximum(square, noise / (signal + noise)), 1)

    size = tracks.weighted_mean(found.sizes, counts)
    along, across = found.offset.T**2
    drift = found.straying**2 + (found.rate * seen.length) ** 2 / 12
    return {
        Impairment.IMPULSES: found.log_odds > NO_IMPULSES,
        Impairment.DC_OFFSET: matters(along + across * (not is_bpsk)),
        Impairment.CLIPPING: seen.is_clipped,
        Impairment.ZEROS: matters(signal * seen.zeros / seen.count),
        Impairment.PHASE: matters(3 * turning(found.mean_phase**2)) & (found.phase != 0),
        Impairment.PHASE_NOISE: matters(turning(drift)),
        Impairment.UNSTEADY: matters(tracks.weighted_mean((found.sizes - size[:, None]) ** 2, counts)),
    }


def _doubts(found: Verdict, chances: Floats, constellation: Constellation) -> dict[Impairment, Flags]:
    """Where the model fits, but another channel would give the same samples."""
    seen, gamma, points = found.seen, found.gamma, len(constellation.points)
    others = (1 - chances.max(axis=1)) * seen.count
    is_constant = (others < 2 + seen.count / (10 + 100 * gamma**2)) & (gamma > 0.2) & (seen.count >= 64)
    is_sparser = ((chances < 0.02 / points).sum(axis=1) >= points / 2) & ~is_constant
    is_all_piled = found.variance * seen.count > 20 * (1 + 3 * constellation.bits / gamma)
    return {
        Impairment.DC_OFFSET: is_constant,  # one symbol alone is as good as an offset
        Impairment.CLIPPING: seen.is_clipped & (is_all_piled & constellation.has_rails | (seen.piled > 0.9 * seen.count)),
        Impairment.MISFIT: is_sparser & (points > 2) | _has_wrapped(found),
    }


def _has_wrapped(found: Verdict) -> Flags:
    """Offset bytes read as signed look like a strong signal that all but fills a byte's range.

    The one sign is that the noise should pass that range, and neither does so nor piles up there.
    """
    seen = found.seen
    size = found.size * seen.unit
    beyond = seen.count * special.ndtr((size - 128) / np.sqrt(found.noise))
    are_bytes = (np.abs(seen.step * seen.unit - 1) < 1e-3) & (seen.peak * seen.unit < 128.5)
    return are_bytes & (size > 72) & (beyond > 0.4) & ~seen.is_clipped
