"""From a fitted filter's output to what leaves the equalizer."""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..core.array_types import Floats, Mask, Symbols
from ..modulation.constellations import Constellation
from . import contrasts, selection
from .bypass import Fit
from .stretch import REACH, Stretch
from .trial import ADOPTION_PENALTY, Trial

#: The baseline is averaged over a triangle that reaches this many symbols to each side. It suits
#: the DC blocker of gr-satellites, and half or twice as many do nearly as well there.
_BASELINE_REACH = 33
#: Within a stretch, it costs _SWITCH nats to turn the filter off or on. An error counts for at most
#: _MOST_A_SYMBOL, so that the noise in a gap, which is near no point, has no say.
_SWITCH, _MOST_A_SYMBOL = 5.0, 5.0
#: The filter's own noise is correlated, so within a stretch it can lose a shorter run by chance.
_SHORTEST_RUN = 32
#: Beside a run that it harms, the filter may have moved so many symbols onto other points.
_DOUBTFUL = 3


class Finished(NamedTuple):
    """A filter's output at the input's amplitude, phase and offset."""

    samples: Symbols
    #: False where the samples were better as they came.
    helps: Mask
    gain_db: float


def finished(fit: Fit, constellation: Constellation, on_axis_within: float) -> Finished:
    """Put back what the fit took out.

    A phase error of less than `on_axis_within` radians is not put back.
    """
    stretch, (offset, phasors), _, output, *_ = fit.trial
    restored_db = 0.0
    if not stretch.is_complex:
        output, restored_db = _with_baseline_restored(fit.trial)
    elif stretch.has_real_symbols:
        output = _without_crosstalk(output, stretch)
    # For a least-squares filter, the input's projection on the output is the main path's gain.
    symbols = stretch.used(output)
    gain = np.vdot(symbols, stretch.samples[stretch.places]) / np.vdot(symbols, symbols)
    gains = gain * (phasors[REACH:-REACH] if np.ndim(phasors) else phasors)
    if on_axis_within:
        error = cmath.phase(gains[stretch.places].sum() if np.ndim(gains) else gains)
        gains = gains * np.complex64(cmath.exp(-1j * error * (abs(error) < on_axis_within)))
    helps = _where_it_helps(fit.trial._replace(output=output), constellation, gain)
    return Finished(output * gains + offset, helps, fit.gain_db + restored_db)


def _where_it_helps(trial: Trial, constellation: Constellation, gain: complex) -> Mask:
    """Find the runs of symbols that lie nearer their decisions without the filter.

    A stretch's edges are rough, and the channel may change within it for too short a time to show.
    """
    stretch = trial.stretch
    if not trial.has_open_eye:
        return np.ones(len(trial.output), bool)
    symbols, ratio = stretch.used(trial.output), trial.negentropy.gamma * 2 / stretch.dimensions
    noise = float(np.vdot(symbols, symbols).real) / len(symbols) / (1 + ratio)
    unfiltered, filtered = (
        contrasts.squared_errors(each, constellation, math.sqrt(ratio * noise), noise)
        for each in (stretch.samples / np.asarray(gain, stretch.samples.dtype), trial.output)
    )
    most = np.float32(_MOST_A_SYMBOL / (per_error := stretch.dimensions / (2 * noise)))
    return _without_losing_runs(
        per_error * (np.minimum(unfiltered, most) - np.minimum(filtered, most))
    )


def _without_losing_runs(gains: Floats) -> Mask:
    """Clear the run that loses the most nats, and then those to each side of it in turn."""
    helps, sums = np.ones(len(gains), bool), np.append(0, gains.cumsum(dtype=float))
    # The ends are margins, so there the filter is off until it gains.
    sums[0], sums[-1] = 2 * _SWITCH, sums[-1] - 2 * _SWITCH
    parts = [(0, len(sums))]
    while parts:
        first, end = parts.pop()
        falls = np.maximum.accumulate(sums[first:end]) - sums[first:end]
        if falls.max() > 2 * _SWITCH:
            trough = first + int(falls.argmax())
            peak = first + int(sums[first:trough].argmax())
            # A run with more than the margins' own loss is widened.
            doubtful = _DOUBTFUL * (falls.max() > 4 * _SWITCH)
            if trough - peak >= _SHORTEST_RUN or peak == 0 or trough == len(helps):
                helps[max(peak - doubtful, 0) : trough + doubtful] = False
            parts += [(first, peak + 1), (trough, end)]
    return helps


def _with_baseline_restored(trial: Trial) -> tuple[Symbols, float]:
    """Undo AC coupling, whose interference reaches too far for the taps, by quantised feedback.

    Each symbol's baseline comes from the decision errors of its neighbours, and never from its own.
    So the noise cannot cancel itself. This also returns the dB that were gained.
    """
    stretch = trial.stretch
    if not trial.has_open_eye:
        return trial.output, 0
    symbols = stretch.used(trial.output)
    noise_variance = float(symbols @ symbols) / len(symbols) / (1 + 2 * trial.negentropy.gamma)
    errors = np.zeros_like(trial.output)
    errors[stretch.places] = trial.negentropy.scores * -noise_variance
    baseline = errors
    for _ in range(2):
        baseline = ndimage.uniform_filter1d(baseline, _BASELINE_REACH, mode="constant")
    baseline -= errors / _BASELINE_REACH
    shared, energy = float(baseline @ errors), float(baseline @ baseline) + 1e-30
    explained = min(shared**2 / (energy * float(errors @ errors) + 1e-30), 0.999)
    if shared < 0 or stretch.count * explained / 2 < 2 * ADOPTION_PENALTY:
        return trial.output, 0
    return trial.output - baseline * (shared / energy), -10 * math.log10(1 - explained)


def _without_crosstalk(output: Symbols, stretch: Stretch) -> Symbols:
    """BPSK's filter is fitted for I alone. So take out of Q what the neighbours on I explain."""
    symbols = Stretch(np.pad(output.real, REACH), stretch.is_used, True)
    quadrature = output.imag[stretch.places]
    correlations = symbols.gradient(quadrature - quadrature.mean()) / stretch.count
    covariance = symbols.covariance + np.eye(len(correlations)) * (1e-3 * symbols.covariance[0, 0])
    crosstalk = np.linalg.solve(covariance, correlations)
    variance = quadrature.var() / (stretch.count * covariance[0, 0])
    crosstalk *= crosstalk**2 > 2 * selection.TAP_PENALTY * variance
    return output - 1j * symbols.filtered(crosstalk)
