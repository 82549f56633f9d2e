"""The concatenated code of CCSDS 131.0-B, as the weather satellites send it.

sync word → LLRs → Viterbi decoder → undo NRZ-M → derandomize → Reed-Solomon decoder
"""

from __future__ import annotations

import numpy as np
from gnuradio import fec
from numpy.typing import NDArray
from scipy import signal

from ..core.array_types import Symbols
from ..estimation import llr
from ..framing import Framer, Plan, coded_word
from ..framing.framer import AlignedFrame
from ..framing.word import CCSDS_MARKER
from .catalogue import ConcatenatedCode
from .deframing import Located
from .demapping import Demapped
from .lockstep import Lockstep
from .reed_solomon import Corrector

#: A frame is a marker and a codeblock of four interleaved Reed-Solomon words.
_MARKER_BITS, _FRAME_BITS = 32, 8 * 4 * 255
#: The convolutional code's constraint length, and its coded bits for each bit.
_CONSTRAINT_LENGTH, _CODED_BITS = 7, 2
#: The sequence of x⁸ + x⁷ + x⁵ + x³ + 1, from all ones.
_RANDOMIZER = signal.max_len_seq(8, length=_FRAME_BITS, taps=[7, 5, 3])[0].astype(np.uint8)


class WeatherDeframer:
    """It does the job of `LlrDeframers`, from the symbols, whose rotation the sync word settles."""

    def __init__(self, transmitter: str, modulation: str, code: ConcatenatedCode) -> None:
        self._transmitter, self._is_nrzm = transmitter, code.is_nrzm
        self._length = _CODED_BITS * _FRAME_BITS // (1 if modulation == "bpsk" else 2)
        word = coded_word(CCSDS_MARKER, code.polynomials, code.is_nrzm)
        # With the word kept, the Viterbi decoder's unknown first state spoils only the marker.
        self._plan = Plan(word, self._length, modulation, keep_word=True)
        self._framer = Framer(self._plan)
        #: The Framer gives a frame once the place of the next word has passed, and a window later.
        self.reach = 4 * self._plan.period
        bits = _MARKER_BITS + _FRAME_BITS
        viterbi = fec.cc_decoder.make(
            bits, _CONSTRAINT_LENGTH, _CODED_BITS, code.polynomials, mode=fec.CC_TRUNCATED
        )
        self._viterbi = Lockstep([fec.async_decoder(viterbi, False, False, bits // 8)], np.float32)
        self._reed_solomon = Corrector(_FRAME_BITS // 8, [code.is_dual_basis])

    def take(self, demapped: Demapped) -> list[Located]:
        """Return the frames that some more symbols complete, with any that cannot be corrected."""
        return [*map(self._located, self._framer.feed(demapped.symbols))]

    def flush(self) -> list[Located]:
        """Return those that are left at the end of the stream."""
        return [*map(self._located, self._framer.feed(np.empty(0, np.complex64), last=True))]

    def close(self) -> None:
        """Stop the decoders' threads."""
        self._viterbi.close()
        self._reed_solomon.close()

    def _located(self, frame: AlignedFrame) -> Located:
        start, data = frame.start, self._decoded(frame.symbols)
        return Located(self._transmitter, data, start, start + self._length, anchor=start)

    def _decoded(self, symbols: Symbols) -> bytes | None:
        modulation = self._plan.settings.modulation
        soft = llr(symbols, window=len(symbols), modulation=modulation, scaling="viterbi")
        ((_, decisions),) = self._viterbi(soft)
        bits: NDArray[np.uint8] = np.frombuffer(decisions, np.uint8)
        if self._is_nrzm:
            bits = bits ^ np.roll(bits, 1)
        return self._reed_solomon.data(np.packbits(bits[_MARKER_BITS:] ^ _RANDOMIZER))
