"""The receiver's stages. Each is complex in and out, and gives its `delay` in samples at SPS."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from gnuradio import analog, blocks, digital, fft, filter, gr
from gnuradio.filter import firdes

from ... import checks

#: Samples a symbol, from the tuner to the symbol clock.
SPS = 4
#: How far from its setting the carrier is found, in bauds.
PULL_IN = 0.75
#: The fastest drift that is followed, in Hz/s: 437 MHz from overhead, 400 km up.
DRIFT = 210
_COMPLEX, _FLOAT = gr.sizeof_gr_complex, gr.sizeof_float


@dataclass(frozen=True)
class Band:
    samp_rate: float
    baud: float
    rolloff: float
    real: bool

    def __post_init__(self) -> None:
        least = (1 + self.rolloff) * self.baud * (1 + self.real)
        if not least <= self.samp_rate <= 1e5 * self.baud:
            valid = f"from {least:g} to {1e5 * self.baud:g}, to hold {self.baud:g} baud"
            checks.reject("samp_rate", self.samp_rate, valid)

    @property
    def reach(self) -> float:
        """How far from the carrier's setting the signal may lie, in bauds."""
        return (1 + self.rolloff) / 2 + PULL_IN

    @property
    def _carriers(self) -> tuple[float, float]:
        half, margin = self.samp_rate / 2, self.baud / 2
        return (margin, half - margin) if self.real else (-half, half)

    def nearest_carrier(self, carrier: float) -> float:
        return float(np.clip(carrier, *self._carriers))

    def checked_carrier(self, carrier: Any) -> float:
        low, high = self._carriers
        if not (isinstance(carrier, Real) and low <= float(carrier) <= high):
            kind = "real" if self.real else "complex"
            checks.reject("carrier", carrier, f"from {low:g} to {high:g} Hz for {kind} input")
        return float(carrier)


class Stage(gr.hier_block2):
    delay = 0.0

    def __init__(self, in_size: int = _COMPLEX) -> None:
        signatures = gr.io_signature(1, 1, in_size), gr.io_signature(1, 1, _COMPLEX)
        gr.hier_block2.__init__(self, type(self).__name__, *signatures)

    def correct_by(self, factor: Any, delay: int) -> None:
        """Multiply the input by the output of `factor`, which is `delay` samples late."""
        self.delay, product = delay, blocks.multiply_cc()
        self.connect(self, late := blocks.delay(_COMPLEX, delay), product, self)
        late.set_min_output_buffer(0, 1 << 14)  # room to run ahead of a branch that works in frames
        self.connect(factor, (product, 1))


def _squared(stage: Stage, source: Any) -> Any:
    """BPSK squared is free of its data."""
    square = blocks.multiply_cc()
    stage.connect(source, square)
    stage.connect(source, (square, 1))
    return square


class Tuner(Stage):
    """To baseband, at SPS."""

    _ARMS = 32

    def __init__(self, band: Band, carrier: float) -> None:
        super().__init__(_FLOAT if band.real else _COMPLEX)
        decimation = max(int(band.samp_rate / band.baud / (2 * SPS)), 1)
        sps = band.samp_rate / band.baud / decimation
        coarse = [1.0]
        if decimation > 1:  # it need only keep aliases off the signal
            coarse = firdes.low_pass_2(1, sps * decimation, sps / 2, sps - 2 * band.reach - 1, 70)
        edge = min(SPS, sps) / 2
        width = 2 * max(edge - band.reach, min(edge - (1 + band.rolloff) / 2, 0.25), 0.05)
        fine = firdes.low_pass_2(self._ARMS, self._ARMS * sps, edge, width / 1.4, 70)
        mix = (
            filter.freq_xlating_fir_filter_fcf if band.real else filter.freq_xlating_fir_filter_ccf
        )
        self._mixer = mix(decimation, coarse, carrier, band.samp_rate)
        self.connect(
            self, self._mixer, filter.pfb_arb_resampler_ccf(SPS / sps, fine, self._ARMS), self
        )
        self.delay = (len(coarse) / decimation + len(fine) / self._ARMS) / 2 * SPS / sps

    def carrier(self) -> float:
        return self._mixer.center_freq()

    def set_carrier(self, carrier: float) -> None:
        self._mixer.set_center_freq(carrier)


class FrequencyFinder(Stage):
    """Takes out the carrier: the strongest line of the squared signal, at any of a few drifts.

    Each frame of 256 symbols gives the frequency and the drift for its middle half.
    """

    _HOP = 128 * SPS
    _BINS = 4 * _HOP  # a frame of two hops, and as many zeros
    _MOST_DRIFTS = 7  # each way; an index must fit a short
    _TAPS = 16 * SPS + 1

    def __init__(self, band: Band, carrier: float) -> None:
        super().__init__()
        self._band, hop, bins = band, self._HOP, self._BINS
        # In cycles a sample². One step sweeps the squared line over 4 bins of the frame.
        step = 2 / (2 * hop) ** 2
        count = min(round(DRIFT / (SPS * band.baud) ** 2 / step), self._MOST_DRIFTS)
        drifts = step * np.arange(-count, count + 1)[:, None]
        time = np.arange(bins) - hop + 0.5
        windows = np.r_[np.hanning(2 * hop), np.zeros(2 * hop)] * np.exp(
            -2j * np.pi * drifts * time**2
        )
        frequencies = np.fft.fftfreq(bins, 2) + 0 * drifts
        is_near = np.abs(frequencies) * SPS <= PULL_IN

        self._filter = filter.fir_filter_ccc(1, self._taps(carrier))
        self.connect(self, self._filter)
        hops, frames = (
            blocks.stream_to_vector(_COMPLEX, hop),
            blocks.streams_to_vector(_COMPLEX * hop, 4),
        )
        self.connect(_squared(self, self._filter), hops, blocks.delay(_COMPLEX * hop, 1), frames)
        for port in (1, 2, 3):
            self.connect(hops, (frames, port))
        self.connect(
            frames,
            blocks.repeat(_COMPLEX * bins, len(drifts)),
            blocks.stream_to_vector(_COMPLEX * bins, len(drifts)),
            blocks.multiply_const_vcc(windows.ravel().tolist()),
            blocks.vector_to_stream(_COMPLEX * bins, len(drifts)),
            fft.fft_vcc(bins, True, []),
            blocks.complex_to_mag(bins),
            blocks.stream_to_vector(_FLOAT * bins, len(drifts)),
            blocks.multiply_const_vff(is_near.ravel().astype(float).tolist()),
            strongest := blocks.argmax_fs(is_near.size),
            digital.chunks_to_symbols_sc((frequencies + 1j * hop * drifts).ravel().tolist()),
            # Re((f + j·sweep)(1 − jt)) = f + sweep·t
            filter.interp_fir_filter_ccc(hop, (1 - 1j * np.linspace(-0.5, 0.5, hop)).tolist()),
            blocks.complex_to_real(),
            oscillator := analog.frequency_modulator_fc(-2 * math.pi),
        )
        self.connect((strongest, 1), blocks.null_sink(gr.sizeof_short))
        self.correct_by(oscillator, hop // 2 + self._TAPS // 2)

    def _taps(self, carrier: float) -> list[complex]:
        """All that could be signal. Real input has a mirror image below 0 Hz and above the top."""
        band = self._band
        low, high = -band.reach, band.reach
        if band.real:
            low = max(low, -carrier / band.baud + 0.1)
            high = min(high, (band.samp_rate / 2 - carrier) / band.baud - 0.1)
        time = (np.arange(self._TAPS) - self._TAPS // 2) / SPS
        taps = np.sinc((high - low) * time) * np.exp(1j * np.pi * (high + low) * time)
        return (taps * np.hamming(self._TAPS)).tolist()

    def set_carrier(self, carrier: float) -> None:
        self._filter.set_taps(self._taps(carrier))


class MatchedFilter(Stage):
    def __init__(self, band: Band) -> None:
        super().__init__()
        self.delay = SPS * min(math.ceil(2.5 / band.rolloff), 32)
        taps = firdes.root_raised_cosine(1, SPS, 1, band.rolloff, 2 * int(self.delay) + 1)
        self.connect(self, filter.fir_filter_ccf(1, taps), self)


class Leveller(Stage):
    """To unit power, by the stronger of the stretches before and after. So the gain is already
    right on a burst's first symbol, and stays right to its last.
    """

    _CELL, _CELLS = 8 * SPS, 16

    def __init__(self) -> None:
        super().__init__()
        span = self._CELL * self._CELLS
        after, stronger = filter.fir_filter_fff(1, [1 / span] * self._CELLS), blocks.max_ff(1)
        self.connect(
            self, blocks.complex_to_mag_squared(), blocks.integrate_ff(self._CELL), after, stronger
        )
        self.connect(after, blocks.delay(_FLOAT, self._CELLS - 1), (stronger, 1))
        gain = blocks.divide_ff()
        self.connect(
            stronger, power := blocks.add_const_ff(1e-30), blocks.transcendental("sqrt"), gain
        )
        self.connect(power, (gain, 1))
        self.connect(gain, blocks.float_to_complex(), each := blocks.repeat(_COMPLEX, self._CELL))
        self.correct_by(each, span - self._CELL)


class PhaseFinder(Stage):
    """Takes out half the angle of the squared samples nearby (Viterbi and Viterbi)."""

    _REACH = 40 * SPS

    def __init__(self) -> None:
        super().__init__()
        taps = np.hanning(2 * self._REACH + 1)
        taps[self._REACH - SPS : self._REACH + SPS + 1] = 0  # or noise would line itself up
        half = analog.phase_modulator_fc(-0.5)
        self.connect(
            _squared(self, self),
            filter.fir_filter_ccf(1, taps.tolist()),
            blocks.complex_to_arg(),
            half,
        )

        # Half an angle jumps by π where the angle wraps. Count the jumps, and undo them.
        turn, smooth = blocks.multiply_conjugate_cc(), blocks.multiply_cc()
        self.connect(half, turn)
        self.connect(half, blocks.delay(_COMPLEX, 1), (turn, 1))
        self.connect(
            turn,
            blocks.complex_to_real(),
            blocks.multiply_const_ff(-1),
            digital.binary_slicer_fb(),
            digital.diff_encoder_bb(2),
            digital.chunks_to_symbols_bc([1, -1]),
            (smooth, 1),
        )
        self.connect(half, smooth)
        self.correct_by(smooth, self._REACH)


class SymbolClock(Stage):
    """One sample a symbol, by Gardner's detector.

    In noise the period wanders over all its range, and a burst must pull it back. So that range is
    only 0.25%: with twice as much, one burst in ten slipped at 2 dB.
    """

    def __init__(self) -> None:
        super().__init__()
        clock = digital.symbol_sync_cc(
            digital.TED_GARDNER,
            SPS,
            loop_bw=0.025,
            damping_factor=2,
            ted_gain=1,
            max_deviation=0.0025 * SPS,
            osps=1,
            slicer=digital.constellation_bpsk().base(),
            interp_type=digital.IR_MMSE_8TAP,
        )
        self.connect(self, clock, self)
