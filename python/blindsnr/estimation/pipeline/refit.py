"""The refit: the impairment model for a flagged window, on the axis that a carrier loop would hold.

The likelihood is the same at every rotation by a whole sector, so the solver may end on any.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...core.array_types import Indices, Symbols
from ...modulation.constellations import Constellation
from ..models import impairment
from ..models.impairment import ImpairmentFit, NoFit, statistics, tracks
from ..models.impairment.records import PhaseStatistics
from .lock import MOST_FREQUENCY_OFFSET

#: The phase cannot be followed through a fade that falls below this fraction of the mean amplitude,
#: and that leaves a minimum distance of fewer σ than this.
_DEEP_FADE, _BLIND_DISTANCE = 0.5, 4.0
#: A change across a fade, in sectors, that may be a cycle slip.
_LEAST_SLIP, _MOST_SLIP = 0.25, 1.5
#: Known symbols that reach this far through a window vouch for its phase, wherever that goes.
_VOUCHED_FRACTION = 0.75


def refit(
    symbols: Symbols,
    constellation: Constellation,
    known: Indices | None = None,
    awgn_only: bool = False,
) -> list[ImpairmentFit | NoFit]:
    """Refit each row of symbols. The arguments are those of `impairment.fit`."""
    fits = impairment.fit(symbols, constellation, known, awgn_only)
    return [_on_the_nearest_axis(fit, constellation) for fit in fits]


def refit_each(
    windows: Sequence[Symbols], constellation: Constellation
) -> list[ImpairmentFit | NoFit]:
    """Refit windows of unequal length."""
    fits = impairment.fit_each(windows, constellation)
    return [_on_the_nearest_axis(fit, constellation) for fit in fits]


def is_pulling_in(fit: ImpairmentFit, sector: float) -> bool:
    """Tell whether a carrier loop that has not yet settled drags the phase over several axes."""
    is_vouched_for = fit.inspection.last_known >= _VOUCHED_FRACTION * fit.inspection.length
    return (
        fit.phases.range > 1.5 * sector and fit.phases.residual > sector / 4 and not is_vouched_for
    )


def _on_the_nearest_axis(
    fit: ImpairmentFit | NoFit, constellation: Constellation
) -> ImpairmentFit | NoFit:
    if isinstance(fit, NoFit) or not fit.is_complex:
        return fit
    sector, fit = constellation.sector, _without_a_slip(fit, constellation)
    mean = fit.phases.mean
    if is_pulling_in(fit, sector):  # No line describes that, and the median is where it settles.
        mean = float(np.sort(fit.model.phases[0])[fit.model.knots // 2])
    # Half way between two axes, noise would flip the choice from window to window. So lean one way.
    lean = min(sector / 8, 4 * fit.phase_error)
    rotation = -sector * round((mean - lean) / sector)
    if not rotation and mean == fit.phases.mean:
        return fit
    model = fit.model.rotated(rotation, constellation)
    return fit._replace(
        model=model,
        phase=fit.phase + rotation,
        priors=np.exp(model.log_priors(constellation))[0].tolist()
        if fit.has_priors
        else fit.priors,
        phases=fit.phases._replace(mean=mean + rotation),
    )


def _without_a_slip(fit: ImpairmentFit, constellation: Constellation) -> ImpairmentFit:
    """Put each side of a deep fade on its nearest axis, unless a frequency offset fits better."""
    depth = fit.amplitudes.deepest_fade
    is_blind = (
        depth < _DEEP_FADE * fit.amplitude
        and depth * constellation.spacing < _BLIND_DISTANCE * fit.sigma
    )
    if not (is_blind and fit.phases.range > _LEAST_SLIP * constellation.sector):
        return fit
    model, counts, sector = fit.model, fit.knot_counts, constellation.sector
    amplitudes, track = model.amplitudes[0], model.phase_track[0]
    fade = int(np.where(counts > 0, amplitudes, np.inf).argmin())
    if fit.inspection.last_known > tracks.CELL * fade:  # Known symbols after it give the axis.
        return fit
    weights = statistics.phase_weights(amplitudes, counts)
    # A fade at the very start has no side before it, so the mean of the track stands in.
    before = weights[:fade] @ track[:fade] / weights[:fade].sum() if fade else track.mean()
    after = weights[fade:] @ track[fade:] / weights[fade:].sum()
    if not _LEAST_SLIP < abs(after - before) / sector < _MOST_SLIP:
        return fit
    sides = fit.phase + np.where(np.arange(len(track)) < fade, before, after)
    mended = model.replace(phase_track=track - sector * np.rint(sides / sector))
    measured = statistics.of_phases(mended, counts[None], fit.inspection.length)
    phases = PhaseStatistics._make(float(values[0]) for values in measured)
    is_too_fast = abs(fit.phases.frequency_offset) > MOST_FREQUENCY_OFFSET
    if is_too_fast or phases.residual < fit.phases.residual:
        return fit._replace(model=mended, phases=phases)
    return fit
