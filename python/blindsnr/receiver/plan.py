"""What the receiver is asked for, checked once, and the sizes that follow from it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

from scipy import fft

from .. import checks

#: For each, the power of the signal that is free of its data.
POWERS = {"bpsk": 2, "qpsk": 4, "oqpsk": 4}
#: How far from where it is expected the carrier is found, in bauds.
PULL_IN = 0.75
#: The fastest drift that is followed, in Hz/s: 437 MHz from overhead, 400 km up.
DRIFT = 210
#: Under this baud rate, it is no more for each symbol than there.
_SLOWEST = 400
#: The range of `max_delay`, in symbols. Its default is so many seconds, up to a length that is
#: enough for any signal that a code can use.
MIN_DELAY, MAX_DELAY, _USUAL_SECONDS, _USUAL_MOST = 256, 1 << 16, 0.9, 1 << 14
#: The most symbols that a view holds on each side of those that it gives.
_MARGIN = 1792
#: The decimator leaves at least so many samples a symbol, to hold a carrier that is still unknown.
_LEAST_SPS = 6
#: Decimated views are a whole number of these samples long.
GRAIN = 16


def received_as(modulation: str) -> str:
    """The modulation of the symbols that come out."""
    return "qpsk" if modulation == "oqpsk" else modulation


@dataclass(frozen=True)
class Plan:
    """The stream is received a `hop` at a time, each from a view with a `margin` on both sides."""

    samp_rate: float
    baud: float
    modulation: str = "bpsk"
    rolloff: float = 0.35
    real: bool = False
    max_delay: int | None = None

    def __post_init__(self) -> None:
        self.__dict__.update(
            samp_rate=checks.positive("samp_rate", self.samp_rate),
            baud=checks.positive("baud", self.baud),
            modulation=checks.choice("modulation", self.modulation, POWERS),
            rolloff=checks.positive("rolloff", self.rolloff, most=1),
            real=checks.flag("real", self.real),
        )
        if self.max_delay is not None:
            delay = checks.whole("max_delay", self.max_delay, MIN_DELAY, MAX_DELAY, " or None")
            self.__dict__.update(max_delay=delay)
        least = (1 + self.rolloff) * self.baud * (1 + self.real)
        if not least <= self.samp_rate <= 1e5 * self.baud:
            valid = f"from {least:g} to {1e5 * self.baud:g}, to hold {self.baud:g} baud"
            checks.reject("samp_rate", self.samp_rate, valid)

    @cached_property
    def power(self) -> int:
        return POWERS[self.modulation]

    @cached_property
    def drift(self) -> float:
        """The fastest that is followed, in bauds a symbol."""
        return DRIFT / max(self.baud, _SLOWEST) ** 2

    @cached_property
    def delay(self) -> int:
        """The most symbols by which the output lags the input."""
        return self.max_delay or min(max(round(_USUAL_SECONDS * self.baud), MIN_DELAY), _USUAL_MOST)

    @cached_property
    def decimation(self) -> int:
        return max(int(self.samp_rate / self.baud / _LEAST_SPS), 1)

    @cached_property
    def sps(self) -> float:
        """Samples a symbol, once decimated. The three lengths below are in those samples."""
        return self.samp_rate / self.baud / self.decimation

    @cached_property
    def margin(self) -> int:
        return int(min(self.delay / 2, _MARGIN) * self.sps)

    @cached_property
    def hop(self) -> int:
        return int((self.delay - 1) * self.sps) - self.margin

    @cached_property
    def view(self) -> int:
        """What makes it a quick length for the FFT is added to the past."""
        return GRAIN * fft.next_fast_len(math.ceil((self.hop + 2 * self.margin) / GRAIN), real=True)

    @cached_property
    def carriers(self) -> tuple[float, float]:
        """The range of a carrier's setting, in Hz."""
        half, margin = self.samp_rate / 2, self.baud / 2
        return (margin, half - margin) if self.real else (-half, half)

    def nearest_carrier(self, hertz: float) -> float:
        low, high = self.carriers
        return float(min(max(hertz, low), high))

    def checked_carrier(self, carrier: Any) -> float | None:
        """None is for a search of the whole band."""
        low, high = self.carriers
        if carrier is None:
            return None
        if not (isinstance(carrier, Real) and low <= float(carrier) <= high):
            kind = "real" if self.real else "complex"
            checks.reject("carrier", carrier, f"from {low:g} to {high:g} Hz for {kind} input")
        return float(carrier)
