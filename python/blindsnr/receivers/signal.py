"""A band's symbols, with where they mean something, and what their decisions explain."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import ndimage

from ..core.array_types import Floats, Indices, Mask, Symbols
from ..dsp.conditioning import levelled
from ..dsp.ridges import Span
from .bursts import EDGE, SHORTEST
from .demodulator import Band, Demodulated, Detected

#: Whether the symbols change is judged in runs of so many.
RUN = 32
#: Symbols with a greater `constancy` are a tone. Data with 90% ones has 0.64.
CONSTANT = 0.9
#: Two variances differ if they are this many standard errors apart.
_SIGNIFICANT = 4.0
#: The M2M4 estimate cannot tell a signal with less than this share of the power from none.
_FAINTEST = 0.15
#: The prior on a burst's amplitude counts for this fraction of its symbols.
_AMPLITUDE_PRIOR = 0.01
#: The γ that decisions find in noise alone.
_DECIDED_NOISE = 1 / (math.pi - 2)
#: So many decisions show an imbalance of 5%, and from this γ (3 dB) 98% of them are right.
_MANY, _RELIABLE = 6400, 2
#: Decision errors that differ by a smaller fraction than this, 0.2 dB, count as the same.
_NEGLIGIBLE = 0.05


@dataclass(frozen=True)
class Signal:
    """What the demodulator gave for a band."""

    band: Band
    demodulated: Demodulated
    #: How many of I and Q carry data.
    rail_count: int
    #: Where the band's power is raised.
    loud_spans: Sequence[Span] = ()

    @cached_property
    def is_live(self) -> Mask:
        """Whether any of each symbol's samples lies outside a silence."""
        band, times = self.band, self.demodulated.times
        if band.is_live.all():
            return np.ones(len(times), bool)
        reach = math.ceil(band.sps * self.demodulated.reach)
        is_near = ndimage.maximum_filter1d(band.is_live, 2 * reach + 1)
        return is_near.take(np.rint(times * band.sps).astype(np.intp), mode="clip")

    @cached_property
    def is_present(self) -> Mask:
        """Whether the carrier is also on."""
        return self.is_live & self.demodulated.ridge.presence.is_likely(self.demodulated.times)

    @cached_property
    def bursts(self) -> list[Span]:
        """The spans that have the carrier. There are none where the power is steady."""
        times, spans = self.demodulated.times, self.demodulated.ridge.presence.bursts
        masks = ((span, self.is_present[span.among(times)]) for span in spans or self.loud_spans)
        return [span for span, mask in masks if 2 * np.count_nonzero(mask) > len(mask)]

    @cached_property
    def gaps(self) -> list[Span]:
        """The noise between the bursts, with the edges on both sides of it."""
        band, presence = self.band, self.demodulated.ridge.presence
        edges = [0, *np.ravel(self.bursts), len(band.samples) / band.sps] if self.bursts else []
        spans = [*map(Span, edges[::2], edges[1::2])]
        # Two bursts may touch, unless they share a carrier, and so are one signal that fades.
        touching = spans[1:-1] if presence.bursts else []
        return [
            span.shortened(-EDGE)
            for span in spans
            if (span.length > 0 or span in touching)
            if band.is_live_at(span.start + EDGE) or band.is_live_at(span.end - EDGE)
            if span.length < SHORTEST or not presence.covers(span.middle)
        ]

    @cached_property
    def is_inside(self) -> Mask:
        """Whether each symbol is live, and clear of the edges, which are only roughly known."""
        is_inside = self.is_live.copy()
        for edge in np.ravel(self.bursts):
            is_inside[Span(edge - EDGE, edge + EDGE).among(self.demodulated.times)] = False
        return is_inside

    @cached_property
    def parts(self) -> list[Indices]:
        """The places of the present symbols, in groups of one level: each burst, and the rest."""
        places, is_rest, parts = np.arange(len(self.is_live)), self.is_present & self.is_inside, []
        for burst in self.burst_slices(self.demodulated):
            parts.append(places[burst][is_rest[burst]])
            is_rest[burst] = False
        return [part for part in (*parts, places[is_rest]) if len(part) >= RUN]

    @cached_property
    def is_balanced(self) -> bool:
        """Whether many reliable decisions have each sign about as often."""
        if len(symbols := self.present_symbols) < _MANY:
            return False
        signal_power, noise_power = self.powers(has_carrier=True)
        imbalance = np.abs(np.sign(self._rails(symbols)).mean(axis=0)).max()
        is_reliable = signal_power > _RELIABLE * self.rail_count * noise_power
        return bool(is_reliable and imbalance < _SIGNIFICANT / len(symbols) ** 0.5)

    @property
    def present_symbols(self) -> Symbols:
        """The symbols of the bursts."""
        return self.demodulated.symbols[self.is_present]

    @property
    def present_power(self) -> float:
        """Their mean power."""
        return mean_power(self.present_symbols)

    def burst_slices(self, demodulated: Demodulated) -> list[slice]:
        """Return the places of each burst, among its own symbols or those of a later step."""
        return [span.among(demodulated.times) for span in self.bursts]

    def constancy(self) -> float:
        """Return the fraction of its power that is constant in a run: 0 for data, 1 for a tone."""
        symbols = levelled(self.demodulated.symbols, self.burst_slices(self.demodulated))
        return self._constancy(symbols[self.is_present])

    def powers(self, has_carrier: bool) -> tuple[float, float]:
        """Return the mean power of the signal in the symbols, and that of the noise."""
        symbols, parts = self.demodulated.symbols, self._with_data if has_carrier else []
        energy = sum(len(part) * self._signal_power(symbols[part]) for part in parts)
        power = energy / max(len(inside := symbols[self.is_inside]), 1)
        return power, max(mean_power(inside) - power, 1e-30)

    def expected_symbols(self) -> Symbols:
        """Return the decisions, scaled so that their mean is what was sent, whatever that was."""
        expected = np.zeros_like(self.demodulated.symbols)
        for part in self._with_data:
            signs = np.sign(rails := self._rails(symbols := self.demodulated.symbols[part]))
            # A spur at the carrier moves the mean, so the magnitude is measured about that.
            varying = signs - signs.mean(axis=0)
            magnitude = np.mean(varying * rails) + _AMPLITUDE_PRIOR * np.abs(rails).mean()
            magnitude /= np.mean(varying**2) + _AMPLITUDE_PRIOR
            # It also spoils the M2M4 estimate, which is the better one at a low SNR.
            total, error = np.mean(rails**2), np.var(rails - magnitude * signs, axis=0).mean()
            power = max(self._signal_power(symbols) / self.rail_count, _FAINTEST * total)
            by_decisions = magnitude**2 / (2 * error + 1e-30) - _DECIDED_NOISE
            gamma = max(power / (2 * max(total - power, 0) + 1e-30), by_decisions, _FAINTEST / 2)
            # A sign's mean is erf √γ. The mean magnitude exceeds the amplitude by the other factor.
            mean_sign = math.erf(math.sqrt(gamma))
            scale = mean_sign * (mean_sign + math.exp(-gamma) / math.sqrt(math.pi * gamma))
            expected[part] = magnitude / scale * signs @ np.array([1, 1j])[: self.rail_count]
        return expected

    def nats_over(self, other: Signal) -> float:
        """Return the log-likelihood ratio of its decision errors to another's, span by span."""
        band, nats = self.band, 0.0
        times = self.demodulated.times, other.demodulated.times
        shared = max(each[0] for each in times), min(each[-1] for each in times)
        for start, end in pairwise(np.clip([0, *np.ravel(self.loud_spans), math.inf], *shared)):
            span = Span(start, end).shortened(EDGE)
            if span.length >= RUN and band.is_live_at(span.middle):
                # A filter that is off tune passes less, and what it loses is not explained either.
                totals, explained = zip(self._explained(span), other._explained(span), strict=True)
                own, others = (max(max(totals) - each, 1e-30) for each in explained)
                gain = math.log(others / own)
                nats += span.length * gain * (abs(gain) > _NEGLIGIBLE)
        return nats

    def _explained(self, span: Span) -> tuple[float, float]:
        """Return the power of a span's symbols, and the part of it that their decisions explain."""
        symbols = self.demodulated.symbols[span.among(self.demodulated.times)]
        return mean_power(symbols), self.rail_count * np.abs(self._rails(symbols)).mean() ** 2

    @cached_property
    def _with_data(self) -> list[Indices]:
        """The parts, less those that hold only a tone between bursts, unless they all do."""
        symbols, parts = self.demodulated.symbols, self.parts
        return [part for part in parts if self._constancy(symbols[part]) < CONSTANT] or parts

    def _constancy(self, symbols: Symbols) -> float:
        if not len(runs := symbols[: len(symbols) // RUN * RUN].reshape(-1, RUN)):
            return 0
        constant = float(np.mean(np.abs(runs.mean(axis=1)) ** 2))
        # At a low SNR the signal's power is uncertain, but data also makes I vary more than Q.
        i, q = runs.real.var(axis=1).mean(), runs.imag.var(axis=1).mean()
        if abs(i - q) > max(_SIGNIFICANT * (i + q) / runs.size**0.5, (1 - CONSTANT) * constant):
            return 0
        return constant / max(self._signal_power(symbols), _FAINTEST * mean_power(symbols), 1e-30)

    def _signal_power(self, symbols: Symbols) -> float:
        """The M2M4 estimate, which takes for noise all that keeps the rails from being ±a."""
        squares = self._rails(symbols).ravel() ** 2
        amplitude4 = (3 * squares.mean() ** 2 - squares @ squares / len(squares)) / 2
        return math.sqrt(max(amplitude4, 0)) * self.rail_count

    def _rails(self, symbols: Symbols) -> Floats:
        """Return a column for each rail that carries data."""
        return symbols.view(np.float32).reshape(-1, 2)[:, : self.rail_count].astype(float)


@dataclass(frozen=True)
class DetectedSignal(Signal):
    """What a sequence detector gave. It has measured all that the symbols would otherwise show."""

    demodulated: Detected

    @property
    def present_power(self) -> float:
        """See `Signal`."""
        signal_power, noise_power = self.demodulated.powers
        return signal_power * self.is_live.sum() / self.is_present.sum() + noise_power

    def constancy(self) -> float:
        """It takes no tone for a signal."""
        return 0

    def powers(self, has_carrier: bool) -> tuple[float, float]:
        """See `Signal`."""
        return self.demodulated.powers

    def expected_symbols(self) -> Symbols:
        """It remodulates from its own posteriors."""
        return self.demodulated.symbols


def mean_power(symbols: Symbols) -> float:
    """Return it, or 0 for no symbols."""
    return float(np.vdot(symbols, symbols).real) / max(len(symbols), 1)
