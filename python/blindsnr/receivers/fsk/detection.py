"""A burst's model, and the expectation step: what the trellis makes of the samples under it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from ...core.array_types import Floats, Indices, Singles, Symbols
from ...core.numerics import phasors, radians
from ...dsp.conditioning import squared_magnitudes
from ...dsp.ridges import Span
from . import pulses, trellis
from .baseband import Baseband
from .trellis import PhaseNoise, Posteriors

#: The trellis takes no signal to be stronger than this Es/N0 (13 dB). Its phases are too coarse for
#: more, and the LLRs are already beyond any error rate that can be counted.
_MOST_GAMMA = 20.0
#: For FM audio the limit is 8 dB, or one click could outweigh the phase before and after it.
_MOST_LIMITED_GAMMA = 6.5
#: Nor is any taken to be weaker than this (2 dB), or noise would fit as a faint signal.
_LEAST_GAMMA = 1.6
#: The first detection assumes this Es/N0 (6 dB), and a fast phase noise.
_FIRST_GAMMA, _FIRST_PHASE_NOISE = 4.0, PhaseNoise(trellis.WALKS[0], 1e-3)
#: The first amplitude is measured over so many symbols at a time.
_AVERAGED = 32
#: A track is extended along the chord of its last so many windows.
_CHORD = 1024
#: Two close models differ by less than this in timing, as radians, and in Es/N0, as a fraction.
_CLOSE = 0.12


@dataclass(frozen=True)
class Model:
    """A burst. The arrays have an item for each window, which is centred between two symbols."""

    times: Floats
    frequencies: Floats  # Of the carrier.
    amplitudes: Floats
    index: float
    width: float  # Of the frequency pulse.
    templates: Symbols  # The samples of each branch, near unit power.
    noise: float  # N0: the power of the noise in a matched filter's output.
    phase_noise: PhaseNoise
    is_learnt: bool = False  # Whether the templates are more than the textbook's.

    @classmethod
    def first(cls, baseband: Baseband, times: Floats, index: float) -> Model:
        """Return the model to start from, which forgives errors in the carrier and the index."""
        templates = pulses.templates(baseband.sps, index)[pulses.WIDTHS.index(pulses.USUAL_WIDTH)]
        windows, _ = _windows(baseband, times, frequencies := baseband.track.at(times))
        best = np.sqrt(squared_magnitudes(templates.conj() @ windows.T).max(axis=0)) / baseband.sps
        # The upper quartile passes over any gap, and noise adds about a tenth to it.
        amplitude = (
            0.9 * float(np.quantile(ndimage.uniform_filter1d(best, _AVERAGED), 0.75)) + 1e-15
        )
        amplitudes, noise = np.full(len(times), amplitude), amplitude**2 / _FIRST_GAMMA
        return cls(
            times,
            frequencies,
            amplitudes,
            index,
            pulses.USUAL_WIDTH,
            templates,
            noise,
            _FIRST_PHASE_NOISE,
        )

    @cached_property
    def energies(self) -> Singles:
        """The energy of each template."""
        return squared_magnitudes(self.templates).mean(axis=1)

    @cached_property
    def assumed_amplitudes(self) -> Floats:
        """The amplitudes, but never so low that noise would pass for the signal."""
        return np.maximum(self.amplitudes, (_LEAST_GAMMA * self.noise) ** 0.5)

    def part(self, rows: slice) -> Model:
        """Return the model of some of its windows."""
        times, frequencies = self.times[rows], self.frequencies[rows]
        return replace(self, times=times, frequencies=frequencies, amplitudes=self.amplitudes[rows])

    def extended(self, span: Span, most_drift: float) -> Model:
        """Carry its clock and its carrier on in straight lines, to both ends of a span."""
        chord = min(_CHORD, len(self.times) - 1)

        def beyond(end: int, inner: int, limit: float) -> tuple[Floats, Floats]:
            length = self.times[end] - self.times[inner]
            drift = (self.frequencies[end] - self.frequencies[inner]) / length
            offsets = length / chord * np.arange(1, (limit - self.times[end]) / length * chord)
            changes = np.clip(drift, -most_drift, most_drift) * offsets
            return self.times[end] + offsets, self.frequencies[end] + changes

        (earlier, before), (later, after) = (
            beyond(0, chord, span.start),
            beyond(-1, -1 - chord, span.end),
        )
        return replace(
            self,
            times=np.concatenate([earlier[::-1], self.times, later]),
            frequencies=np.concatenate([before[::-1], self.frequencies, after]),
            amplitudes=np.pad(self.amplitudes, (len(earlier), len(later)), "edge"),
        )

    def made_cautious(self) -> Model:
        """Return it with enough phase noise to cover the errors of being extended."""
        walk, jump = self.phase_noise
        return replace(self, phase_noise=PhaseNoise(max(walk, trellis.WALKS[1]), jump))

    def is_close_to(self, other: Model) -> bool:
        """Tell whether it would give nearly the LLRs that another did, on the same windows."""
        rotations = math.tau * np.abs(self.frequencies - other.frequencies)
        delays = math.pi * self.index * np.abs(self.times - other.times)
        levels = np.minimum(self.amplitudes**2 / self.noise, _MOST_GAMMA)
        levels /= np.minimum(other.amplitudes**2 / other.noise, _MOST_GAMMA) + 1e-30
        is_near = max(delays.max(), np.abs(levels - 1).max()) < _CLOSE
        return bool(is_near and rotations.max() < other.phase_noise.walk / 2)


@dataclass(frozen=True)
class Detection:
    """A model, and what the trellis makes of a burst under it."""

    model: Model
    is_limited: bool  # Whether the samples have lost their magnitudes, as in an FM receiver.
    windows: Symbols  # Windows × samples, less the carrier.
    oscillator: Symbols  # What took the carrier out of those.
    correlations: Symbols  # Windows × branches: the matched filters' outputs.
    posteriors: Posteriors

    @cached_property
    def llrs(self) -> Singles:
        """The LLR of the bit which each window enters."""
        to_zero, to_one = (self.posteriors.probabilities @ np.tile(np.eye(2, dtype="f4"), 2).T).T
        return np.log(to_one / to_zero)

    @cached_property
    def powers(self) -> Singles:
        """The mean power of each window's samples."""
        components = self.windows.view(np.float32)
        return np.einsum("ks,ks->k", components, components) / self.windows.shape[1]

    @cached_property
    def frequencies(self) -> Singles:
        """The rotation from each window's last sample to the next, in the middle of that bit."""
        return np.angle(np.roll(self.windows[:, 0], -1) * self.windows[:, -1].conj())

    @cached_property
    def branches(self) -> Indices:
        """The branch that each window is decided to be."""
        bits = self.llrs > 0
        return 2 * np.append(self.posteriors.probabilities[0, 2:].sum() > 0.5, bits[:-1]) + bits

    @cached_property
    def decided(self) -> Symbols:
        """Each window's correlation with that branch."""
        return self.correlations.take(4 * np.arange(len(self.branches)) + self.branches)

    @cached_property
    def level_sums(self) -> Floats:
        """By how many the 1s outnumber the 0s, before each window."""
        return np.cumsum((self.branches & 2) - 1.0)

    @cached_property
    def residual_carrier(self) -> Symbols:
        """Those correlations, less the phase that the decisions have built up."""
        return self.decided * phasors(radians(-self.model.index / 2 * self.level_sums))

    @cached_property
    def phase_steps(self) -> Singles:
        """One less the cosine of that carrier's rotation, since the window before."""
        carrier = self.residual_carrier
        steps = np.append(np.complex64(1), carrier[1:] * carrier[:-1].conj())
        return 1 - steps.real / (np.sqrt(squared_magnitudes(steps)) + np.float32(1e-30))


def detected(baseband: Baseband, model: Model, adapts: bool = False) -> Detection:
    """Run the trellis. If it `adapts`, it does so with the likeliest phase noise."""
    windows, oscillator = _windows(baseband, model.times, model.frequencies)
    correlations = windows @ (model.templates.conj().T / np.float32(baseband.sps))
    amplitudes = model.assumed_amplitudes
    most_gamma = _MOST_LIMITED_GAMMA if baseband.rides_out_clicks else _MOST_GAMMA
    weights = np.minimum(amplitudes / model.noise, most_gamma / amplitudes).astype(np.float32)
    metrics = 2 * weights[:, None] * correlations
    energies = np.outer((weights * amplitudes).astype(np.float32), model.energies)
    if adapts:
        # An FM receiver's clicks make jumps look likely, but each ends where the phase would have.
        may_jump = not baseband.rides_out_clicks
        phase_noise = trellis.likeliest(metrics, energies, model.index, model.phase_noise, may_jump)
        model = replace(model, phase_noise=phase_noise)
    posteriors = trellis.posteriors(metrics, energies, model.index, model.phase_noise)
    return Detection(model, baseband.is_limited, windows, oscillator, correlations, posteriors)


def _windows(baseband: Baseband, times: Floats, frequencies: Floats) -> tuple[Symbols, Symbols]:
    """Return the samples about those times less a carrier, and the oscillator that removed it."""
    within, offsets = pulses.sample_times(1, baseband.sps), frequencies - baseband.track.at(times)
    cycles = np.cumsum(offsets * np.gradient(times)) - offsets / 2
    ramps = np.outer((math.tau * offsets).astype(np.float32), within.astype(np.float32))
    oscillator = phasors(radians(-cycles)[:, None] - ramps)
    return baseband.at(times[:, None] + within) * oscillator, oscillator
