"""The demodulators of BPSK, QPSK and OQPSK with a root-raised-cosine pulse.

The signal's M-th power is free of its data. `frequency` finds the carrier as a ridge in that
power's `spectrogram`, and `demodulation` the clock and the phase along it. `decisions` refines a
strong signal, and `classification` tells PSK from what only passes for it.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core import checks
from ...core.array_types import Indices, Mask, Symbols
from ...core.errors import Finding
from ...dsp import phase, rate_lines
from ...dsp.clock import Forecast
from ...dsp.mixing import Track
from ...dsp.ridges import Ridge
from ..demodulator import Band, Demodulator, Setup
from . import classification, decisions, demodulation, frequency
from .demodulation import PskSymbols
from .spectrogram import without_data

#: QPSK's false carriers lie at these multiples of so many bauds, on each side of the true one.
_SHIFTS, _FALSE_CARRIER = (1, 2), 0.25
#: The strongest line is given up only for one whose correlation is greater by this ratio.
_CLEARER = 1.01


class Psk(Demodulator):
    """What the three share. `Demodulator` describes each step."""

    #: M, the number of phases.
    order: int
    is_staggered = False

    def __init__(self, setup: Setup) -> None:
        for name in "deviation", "subcarrier":
            if (hertz := getattr(setup, name)) is not None:
                checks.reject(name, hertz, "None unless the modulation is fsk")
        self._rolloff, self.bandwidth = setup.rolloff, 1 + setup.rolloff

    def coast(self, band: Band, forecast: Forecast) -> PskSymbols | None:
        """Assume the last frequency, and check it by the symbols. It saves a third of the time."""
        assumed = self.demodulate(band, Ridge.unseen(band.centre), forecast)
        confirmed = demodulation.confirmed(assumed, self.order)
        return confirmed and demodulation.with_open_eye(confirmed, forecast, self.order)

    def acquire(self, band: Band, is_held: bool) -> Ridge:
        """Follow the line of the M-th power."""
        ridge = frequency.find(band, self.order, self._rolloff, is_held)
        return demodulation.with_steadiness(ridge, self.order)

    def demodulate(self, band: Band, ridge: Ridge, forecast: Forecast) -> PskSymbols:
        """Filter, and find the clock and the phase blindly."""
        waveform = self.order, self._rolloff, self.is_staggered
        return demodulation.demodulated(band, ridge, forecast, *waveform)

    def remodulated(self, band: Band, demodulated: PskSymbols, symbols: Symbols) -> Symbols:
        """Shape the pulses, and put them on the clock and the carrier that were found."""
        return demodulation.remodulated(band, demodulated, symbols, self._rolloff)

    def refine(self, demodulated: PskSymbols) -> PskSymbols:
        """Correct strong symbols against their own decisions."""
        symbols = demodulated.symbols.copy()
        for burst in demodulated.ridge.presence.slices(demodulated.times):
            symbols[burst] = decisions.refined(demodulated.part(burst), self.order)
        return replace(demodulated, symbols=symbols)

    def may_slip(self, symbols: Symbols) -> Mask:
        """Look for a loss of lock in the M-th power."""
        return phase.lost_lock(without_data(symbols, self.order))

    def doubts(
        self, band: Band, demodulated: PskSymbols, equalized: Symbols, present: Indices
    ) -> tuple[str, ...]:
        """Look for FSK, for Manchester coding, and for PSK of another order."""
        return classification.doubts(band, demodulated, equalized, present, self.symbol_modulation)

    def finding(self, doubt: str, baud: float) -> Finding:
        """Name what the signal is more likely to be."""
        return classification.finding(doubt, baud)


class Bpsk(Psk):
    """Its square has OQPSK's pair of lines too, which can be clearer than the envelope's one."""

    order = ambiguity = 2
    line_finders = rate_lines.in_envelope, rate_lines.in_square


class Qpsk(Psk):
    """I and Q change together."""

    symbol_modulation = "qpsk"
    order = ambiguity = 4

    def acquire(self, band: Band, is_held: bool) -> Ridge:
        """The fourth power has a line a baud to each side too, which data can make stronger."""
        ridge = super().acquire(band, is_held)
        is_same = np.abs(ridge.track.frequencies - band.centre).max() < _FALSE_CARRIER / 2
        if (is_held and is_same) or not ridge.evidence:
            return ridge
        (low, high), (times, frequencies) = band.carriers, ridge.track
        best, most = ridge, _CLEARER * self._correlation(band, ridge)
        for shifts in _FALSE_CARRIER * np.outer([-1, 1], _SHIFTS):
            for shift in shifts:
                shifted = ridge._replace(track=Track(times, frequencies + shift))
                is_allowed = low < frequencies.mean() + shift < high
                if not is_allowed or (correlation := self._correlation(band, shifted)) <= most:
                    break
                best, most = shifted, correlation
        return best

    def _correlation(self, band: Band, ridge: Ridge) -> float:
        """Return that of the symbols along a ridge with their decisions, which is its likelihood.

        Their errors would not do, since a wide filter that is off tune only loses some power.
        """
        result = self.demodulate(band, ridge, Forecast())
        magnitudes = np.abs(result.symbols.real) + np.abs(result.symbols.imag)
        return float(magnitudes @ ridge.presence.at(result.times))


class Oqpsk(Psk):
    """Q changes half a symbol after I. With half-sine pulses, that would be MSK."""

    symbol_modulation = "qpsk"
    order, ambiguity = 4, 2  # `align` settles the rotations by 90°.
    is_staggered = resembles_fsk = True
    line_finders = (rate_lines.in_square,)

    def align(self, demodulated: PskSymbols, next_time: float) -> PskSymbols:
        """Undo a rotation by 90°, which pairs each Q with the next I."""
        symbols, times, stagger = demodulated.symbols, demodulated.times, demodulated.stagger
        if np.abs(times - next_time).min() <= stagger / 2:
            return demodulated
        paired = symbols.imag[:-1] - 1j * symbols.real[1:]
        return replace(demodulated, symbols=paired, times=times[:-1] + stagger)
