"""What the receiver asks of a demodulator, and the records that pass between the two.

Frequencies are in bauds. Times are in symbols of the baud rate that was given, from the start of
the segment.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..core.array_types import Floats, Indices, Mask, Symbols
from ..core.errors import Finding
from ..dsp.clock import Forecast
from ..dsp.rate_lines import LineFinder, in_envelope
from ..dsp.ridges import Ridge, Span
from ..dsp.tones import Tone, subtracted

#: How far from the centre of a band a demodulator must find the carrier.
PULL_IN = 0.75


class Setup(NamedTuple):
    """What the user has said of the signal. Its frequencies alone are in Hz."""

    samp_rate: float
    baud: float
    rolloff: float
    is_real: bool
    deviation: float | None
    subcarrier: float | None


class Excerpt(NamedTuple):
    """A segment at the input's rate, less what lies beyond the ends of the stream."""

    samples: Symbols
    sps: float
    start: float  # The time of its first sample.


class Band(NamedTuple):
    """One segment's samples about a frequency. They are decimated, but not mixed down."""

    samples: Symbols
    is_live: Mask  # False in a silence.
    sps: float
    centre: float  # Where the carrier is expected.
    limits: tuple[float, float]  # Where a signal can lie. Real input has only its image beyond.
    carriers: tuple[float, float]  # Where its carrier can.
    drift: float  # The fastest that must be followed, in bauds a symbol.
    undecimated: Excerpt  # It has all that the input held.
    spurs: Sequence[Tone] = ()  # What has been subtracted from `samples`.
    #: The times whose symbols the segment gives. The next one begins that much later.
    step: Span = Span(0, 0)
    #: The `Ridge.details` of the segment before.
    before: Any = None

    @property
    def span(self) -> Span:
        """The times from its first live sample to its last."""
        before, after = int(self.is_live.argmax()), int(self.is_live[::-1].argmax())
        return Span(before / self.sps, (len(self.is_live) - after) / self.sps)

    def is_live_at(self, time: float) -> bool:
        """Tell whether a time lies outside a silence."""
        return bool(self.is_live.take(round(time * self.sps), mode="clip"))

    def without(self, spurs: Sequence[Tone]) -> Band:
        """Return the band with those tones subtracted too."""
        samples = subtracted(self.samples, spurs, self.is_live)
        return self._replace(samples=samples, spurs=[*self.spurs, *spurs])


@dataclass(frozen=True)
class Demodulated:
    """A value for each symbol of a band. A demodulator may add fields for its own later steps."""

    symbols: Symbols  # Complex, at the gain of the samples.
    times: Floats
    ridge: Ridge
    rate: float  # Of the symbols, in bauds.
    has_clock: bool  # Whether that rate was seen, and not only assumed.
    reach: float = 0.5  # The furthest from its time that a symbol's samples lie.


class MeasuredBurst(NamedTuple):
    """What a sequence detector knows of a burst, and no estimator could tell from its LLRs."""

    rows: slice  # Its place among the symbols.
    gammas: Floats  # The Es/N0 at each of those.
    deviation: float | None
    doubts: tuple[str, ...]


@dataclass(frozen=True)
class Detected(Demodulated):
    """Its symbols are LLRs, so the receiver does not level, equalize or rotate them."""

    bursts: Sequence[MeasuredBurst] = ()
    #: The mean powers in the band, of what the bursts explain and of what is left, in one baud.
    powers: tuple[float, float] = 0, 1


class Demodulator(Protocol):
    """A subclass gives `__init__`, `acquire` and `demodulate`, and keeps no state.

    The receiver calls the steps in the order that they stand here.
    """

    #: The width of the signal's spectrum.
    bandwidth: float
    #: What the estimator is to take the symbols for. They are ±a on I, or on both I and Q.
    symbol_modulation: str = "bpsk"
    #: The symbols come out at any one of this many rotations.
    ambiguity: int = 1
    #: The ways in which the signal shows its baud rate, with the surest first.
    line_finders: Sequence[LineFinder] = (in_envelope,)
    #: Whether FSK at twice its baud rate passes for it.
    resembles_fsk: bool = False
    #: How far from the centre of a band the carrier may lie.
    pull_in: float = PULL_IN
    #: The decimator leaves at least so many samples a symbol, to hold a carrier that is unknown.
    least_sps: float = 6
    #: Where the signal lies, if that is known and so there is no search.
    fixed_carrier: float | None = None
    #: Whether its input has been through an FM receiver, which leaves no spur to remove.
    takes_fm_audio: bool = False
    #: Whether it is a sequence detector, which places its own bursts and returns `Detected`.
    gives_llrs: bool = False

    def __init__(self, setup: Setup) -> None:
        """Take the user's settings, and raise ValueError for any that cannot be met."""

    def coast(self, band: Band, forecast: Forecast) -> Demodulated | None:
        """After a ridge that `is_steady`, demodulate with no search; or return None if it moved."""
        return None

    def acquire(self, band: Band, is_held: bool) -> Ridge:
        """Find the carrier. With `is_held`, the segment before ended with it at the centre."""
        raise NotImplementedError

    def demodulate(self, band: Band, ridge: Ridge, forecast: Forecast) -> Demodulated:
        """Recover the symbols along a ridge, which may be one of noise."""
        raise NotImplementedError

    def remodulated(self, band: Band, demodulated: Any, symbols: Symbols) -> Symbols | None:
        """Return the samples that those `symbols` would give, in place of the demodulated ones."""
        return None

    def refine(self, demodulated: Any) -> Demodulated:
        """Improve the symbols of the one band that was chosen, if it holds a signal."""
        return demodulated

    def align(self, demodulated: Any, next_time: float) -> Demodulated:
        """Group the symbols as in the segment before, which expects one at `next_time`."""
        return demodulated

    def may_slip(self, symbols: Symbols) -> Mask:
        """Mark where the rotation of one burst's symbols may have changed."""
        return np.zeros(len(symbols), bool)

    def doubts(
        self, band: Band, demodulated: Any, equalized: Symbols, present: Indices
    ) -> tuple[str, ...]:
        """Return a code for each sign that the `present` symbols are some other signal's."""
        return ()

    def finding(self, doubt: str, baud: float) -> Finding:
        """Return the warning for a capture that has one of those doubts."""
        return Finding(doubt, "the signal does not have that modulation. Check --modulation.")
