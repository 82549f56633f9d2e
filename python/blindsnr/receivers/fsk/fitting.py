"""The maximisation step: a better model of a burst, from what the trellis made of the last."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...core.array_types import Floats, Mask, Singles, Symbols
from ...dsp import whittaker
from ...dsp.conditioning import squared_magnitudes
from . import pulses
from .detection import Detection, Model

#: Phases are compared over these lags in turn, as the errors in the frequencies shrink.
LAGS = 2, 4, 8
#: A track has a knot in each _CELL symbols or more, and at most _MOST_KNOTS of them.
_CELL, _MOST_KNOTS = 32, 64
#: The variance that is expected of a real waveform about the textbook's, at unit power.
_SHAPE_VARIANCE = 0.02
#: With a smaller modulation index, a bare carrier would fit as well as any signal.
_LEAST_INDEX = 0.25
#: The index keeps its value with the weight of so many windows, since 0101 cannot show it.
_INDEX_PRIOR = 10
#: The most symbols by which one step moves the clock.
_MOST_DELAY = 0.25


class Levels(NamedTuple):
    """How strong a burst is."""

    amplitudes: Floats  # In each window.
    noise: float  # N0.


def levels(detection: Detection, is_used: Mask) -> Levels:
    """Measure the mean and the scatter of the matched filters' outputs, along the signal's phase.

    An error in that phase, or in the pulse, adds to that scatter only in the second order.
    """
    (probabilities, phasors, _), gains = detection.posteriors, np.sqrt(detection.model.energies)
    products: Symbols = detection.correlations * phasors.conj()
    along: Singles = products.real / (
        (np.sqrt(squared_magnitudes(phasors)) + np.float32(1e-18)) * gains
    )
    energies = probabilities @ gains**2
    magnitudes = (probabilities * along) @ gains / energies
    if detection.is_limited:  # Only the noise across the phase is left.
        amplitude, steps = float(magnitudes[is_used].mean()), detection.phase_steps[is_used]
        noise = 2 * amplitude**2 * float(steps.clip(max=1).mean())
        return Levels(np.full(len(is_used), amplitude), noise + 1e-9)
    amplitudes = _smoothed(magnitudes, is_used * energies.astype(float))
    errors: Singles = along - np.outer(amplitudes.astype(np.float32), gains)
    variance = np.einsum("kb,kb->k", probabilities * errors, errors)[is_used].mean(dtype=float)
    return Levels(amplitudes, 2 * float(variance) + 1e-9 * float(amplitudes.max()) ** 2 + 1e-30)


def improved(
    detection: Detection, is_used: Mask, levels: Levels, lag: int, learns: bool = True
) -> Model:
    """Return the next model. Unless it `learns` its templates, it has the textbook's."""
    model = detection.model
    frequencies, index = _carrier_and_index(detection, is_used, lag)
    width, templates = _shape(detection, is_used, levels, index, learns)
    return replace(
        model,
        times=model.times - _delays(detection, is_used),
        frequencies=frequencies,
        amplitudes=levels.amplitudes,
        index=index,
        width=width,
        templates=templates,
        noise=levels.noise,
        is_learnt=learns,
    )


def _carrier_and_index(detection: Detection, is_used: Mask, lag: int) -> tuple[Floats, float]:
    """Regress what the decisions leave of the phase, as it changes over a lag.

    It gains the carrier's error in each symbol, and π times the index's error for each 1 that
    outnumbers the 0s.
    """
    carrier = ndimage.uniform_filter1d(detection.residual_carrier * is_used, lag, mode="constant")
    sums, middle = ndimage.uniform_filter1d(detection.level_sums, lag), slice(lag // 2, -lag // 2)
    products, excess = np.zeros_like(carrier), np.zeros_like(sums)
    products[middle] = carrier[lag:] * carrier[:-lag].conj()
    excess[middle] = sums[lag:] - sums[:-lag]
    angles = np.angle(products)
    weights = (np.abs(products) + products.real).astype(float)  # A slip counts for little.
    weights /= weights.mean() + 1e-300

    cells = np.arange(len(excess)) // (2 * _CELL)  # The carrier is taken as steady in each.
    means = np.bincount(cells, weights * excess) / (np.bincount(cells, weights) + 1e-30)
    varying = weights * (excess - means[cells])
    slope = varying @ angles / (varying @ excess + _INDEX_PRIOR * lag)
    errors = (angles - slope * excess) / (2 * np.pi * lag)
    model = detection.model
    index = max(model.index + slope / np.pi, _LEAST_INDEX)
    return _smoothed(model.frequencies + errors, weights), index


def _delays(detection: Detection, is_used: Mask) -> Floats:
    """Return how late each window is, from the phase that it has gained at the tones' frequency."""
    model, (probabilities, phasors, _) = detection.model, detection.posteriors
    tones = pulses.frequencies(2, pulses.sample_times(1, model.templates.shape[1]), model.width)
    slopes = (1j * np.pi * model.index * tones * model.templates).astype(np.complex64)
    scores = np.einsum("kb,kb->k", detection.windows @ slopes.conj().T, phasors.conj()).real
    amplitudes, information = (
        model.assumed_amplitudes,
        probabilities @ squared_magnitudes(slopes).sum(axis=1),
    )
    delays = _smoothed(scores / (amplitudes * information), is_used * amplitudes**2 * information)
    return delays.clip(-_MOST_DELAY, _MOST_DELAY)


def window_sums(detection: Detection, amplitudes: Floats) -> tuple[Symbols, Floats]:
    """Return each branch's windows, summed in phase, and what to divide them by for their mean."""
    probabilities, phasors, _ = detection.posteriors
    sums = (phasors.conj().T * amplitudes.astype(np.float32)) @ detection.windows
    return sums, amplitudes**2 @ probabilities


def _shape(
    detection: Detection, is_used: Mask, levels: Levels, index: float, learns: bool
) -> tuple[float, Symbols]:
    """Return the pulse's width, and templates between the textbook's and the mean windows."""
    sums, energies = window_sums(detection, is_used * levels.amplitudes)
    every = pulses.templates(sps := sums.shape[1], index)
    matches = np.einsum("wbs,bs->w", every.conj(), sums)
    best = int(np.abs(matches).argmax())
    if not (learns and matches[best]):
        return pulses.WIDTHS[best], every[best]
    gain, prior = matches[best] / (sps * energies.sum()), sps * levels.noise / _SHAPE_VARIANCE
    templates = (sums / gain + prior * every[best]) / (energies + prior)[:, None]
    mean_power = np.average(squared_magnitudes(templates).mean(axis=1), weights=energies + prior)
    return pulses.WIDTHS[best], (templates / mean_power**0.5).astype(np.complex64)


def _smoothed(values: Floats, weights: Floats) -> Floats:
    """Return a smooth track through noisy values. The weights need only be relative."""
    cell = max(_CELL, -(-len(values) // _MOST_KNOTS))
    edges = np.arange(0, len(values), cell)
    weights = weights / (weights.max() or 1)
    totals = np.add.reduceat(weights, edges) + 1e-30
    means = np.add.reduceat(weights * values, edges) / totals
    deviations = values - np.repeat(means, cell)[: len(values)]
    variance = weights @ deviations**2 / max(np.count_nonzero(weights), 1) + 1e-60
    # The smoother takes a slope of over one unit a knot to be unlikely.
    unit = (variance / totals.max()) ** 0.5 * len(edges)
    track = unit * whittaker.smoothed(means / unit, totals * unit**2 / variance, beyond=1)
    return np.interp(np.arange(len(values)), (np.arange(len(track)) - 0.5) * cell - 0.5, track)
