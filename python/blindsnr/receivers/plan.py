"""What the receiver is asked for, checked once, and the sizes that follow from it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

from ..core import checks
from ..kernels import GRAIN
from . import fsk, psk
from .demodulator import Demodulator, Setup

#: The demodulator of each modulation. A line here gives the block and the commands another.
DEMODULATORS: dict[str, type[Demodulator]] = {
    "bpsk": psk.Bpsk,
    "qpsk": psk.Qpsk,
    "oqpsk": psk.Oqpsk,
    "fsk": fsk.Fsk,
}
#: The fastest drift that is followed, in Hz/s: 437 MHz from overhead, 400 km up.
DRIFT = 210
#: Below this baud rate, the limit on the drift is held constant in bauds a symbol, and not in Hz/s.
_SLOWEST = 400
#: The range of `max_delay`, in symbols.
MIN_DELAY, MAX_DELAY = 256, 1 << 16
#: By default it is _USUAL_SECONDS of symbols. It stops at _USUAL_MOST, which is enough for any
#: signal that a code can use.
_USUAL_SECONDS, _USUAL_MOST = 0.9, 1 << 14
#: But it is never under this, since the fixed cost of each segment would slow a fast signal.
_LEAST_SECONDS = 0.05
#: The most symbols that a segment holds on each side of those that it gives.
_MOST_OVERLAP = 1792
#: The narrowest band that is taken, in bauds. The clock is found in what lies beyond one baud.
_NARROWEST = 1.25
_NO_SEARCH = "None for an FM receiver's audio, which has no carrier. AFSK takes a subcarrier"


def received_as(modulation: str) -> str:
    """Return the modulation of the symbols that a receiver gives, or with none the same one."""
    return DEMODULATORS[modulation].symbol_modulation if modulation in DEMODULATORS else modulation


@dataclass(frozen=True)
class Plan:
    """The stream is received in segments. Each gives a `step`, with an `overlap` on both sides."""

    samp_rate: float
    baud: float
    modulation: str = "bpsk"
    rolloff: float = 0.35
    real: bool = False
    max_delay: int | None = None
    equalize: bool = True
    span: float | None = None
    deviation: float | None = None
    subcarrier: float | None = None

    def __post_init__(self) -> None:
        self.__dict__.update(
            samp_rate=checks.positive("samp_rate", self.samp_rate),
            baud=checks.positive("baud", self.baud),
            modulation=checks.choice("modulation", self.modulation, DEMODULATORS),
            rolloff=checks.positive("rolloff", self.rolloff, most=1),
            real=checks.flag("real", self.real),
            equalize=checks.flag("equalize", self.equalize),
        )
        for name in "span", "deviation", "subcarrier":
            if (hertz := getattr(self, name)) is not None:
                self.__dict__[name] = checks.positive(name, hertz)
        if self.max_delay is not None:
            delay = checks.whole("max_delay", self.max_delay, MIN_DELAY, MAX_DELAY, " or None")
            self.__dict__.update(max_delay=delay)
        if self.span and self.demodulator.fixed_carrier is not None:
            checks.reject("span", self.span, _NO_SEARCH)
        least = min(self.demodulator.bandwidth, _NARROWEST) * self.baud * (2 if self.real else 1)
        if not least <= self.samp_rate <= 1e5 * self.baud:
            valid = f"from {least:g} to {1e5 * self.baud:g}, to hold {self.baud:g} baud"
            checks.reject("samp_rate", self.samp_rate, valid)

    @cached_property
    def demodulator(self) -> Demodulator:
        """The one that was asked for."""
        fields = self.samp_rate, self.baud, self.rolloff, self.real, self.deviation, self.subcarrier
        return DEMODULATORS[self.modulation](Setup(*fields))

    @cached_property
    def drift(self) -> float:
        """The fastest that is followed, in bauds a symbol."""
        return DRIFT / max(self.baud, _SLOWEST) ** 2

    @cached_property
    def delay(self) -> int:
        """The most symbols by which the output lags the input."""
        usual = max(min(_USUAL_SECONDS * self.baud, _USUAL_MOST), _LEAST_SECONDS * self.baud)
        return self.max_delay or min(max(round(usual), MIN_DELAY), MAX_DELAY)

    @cached_property
    def decimation(self) -> int:
        """The factor by which the front end lowers the sample rate."""
        return max(int(self.samp_rate / self.baud / self.demodulator.least_sps), 1)

    @cached_property
    def sps(self) -> float:
        """Samples a symbol, once decimated. The three lengths below are in those samples."""
        return self.samp_rate / self.baud / self.decimation

    @cached_property
    def overlap(self) -> int:
        """The samples on each side of a segment's step, after decimation."""
        return int(min(self.delay / 2, _MOST_OVERLAP) * self.sps)

    @cached_property
    def step(self) -> int:
        """The samples by which each segment advances, after decimation."""
        return int((self.delay - 1) * self.sps) - self.overlap

    @cached_property
    def segment(self) -> int:
        """The samples in a segment. Rounding up to whole grains lengthens the overlap before."""
        return GRAIN * math.ceil((self.step + 2 * self.overlap) / GRAIN)

    @cached_property
    def lead(self) -> int:
        """The samples of a segment that come before its step."""
        return self.segment - self.step - self.overlap

    @cached_property
    def carriers(self) -> tuple[float, float]:
        """The range of a carrier's setting, in Hz."""
        half, margin = self.samp_rate / 2, self.baud / 2
        return (margin, half - margin) if self.real else (-half, half)

    def nearest_carrier(self, hertz: float) -> float:
        """Return the nearest frequency in Hz that a carrier may have."""
        low, high = self.carriers
        return float(min(max(hertz, low), high))

    def wrapped(self, hertz: float) -> float:
        """The same frequency of the samples, within half the sample rate of 0."""
        return math.remainder(hertz, self.samp_rate)

    def checked_carrier(self, carrier: Any) -> float | None:
        """Return a valid carrier in Hz, or None for a search of the whole band."""
        low, high = self.carriers
        if carrier is None:
            return None
        if self.demodulator.fixed_carrier is not None:
            checks.reject("carrier", carrier, _NO_SEARCH)
        if not (isinstance(carrier, Real) and low <= float(carrier) <= high):
            kind = "real" if self.real else "complex"
            checks.reject("carrier", carrier, f"from {low:g} to {high:g} Hz for {kind} input")
        return float(carrier)
