"""Blind SNR estimation and calibrated LLRs for BPSK, QPSK and any other constellation.

The channel is y = μx + σw, the SNR is γ = Es/N0 = μ²/(2σ²), and LLR = λy with λ = 2μ/σ².
The array functions need only NumPy and SciPy. The blocks load GNU Radio when they are first named.
"""

from __future__ import annotations

import importlib
from pathlib import Path
from typing import Any

from .equalizer import equalize
from .estimation import Estimate, estimate, llr
from .estimation.settings import METHODS
from .framing import coded_word, frames
from .kernels import backend
from .receivers import receive, receive_fsk
from .released import install_aliases
from .theory import J, f, h, h_inverse, symbol_ber, symbol_mi
from .theory.bounds import ncrlb
from .theory.confidence import weakest_detectable, window_needed

__version__ = "1.4.0"

#: A simulated pass to try things on: two bursts of 9600-baud BPSK near 12 kHz, in 48 kHz audio.
EXAMPLE_WAV = str(Path(__file__).with_name("pass.wav"))
#: And I and Q at 48 kHz: 9600-baud QPSK, with frames of text under a convolutional code.
EXAMPLE_FRAMES_WAV = str(Path(__file__).with_name("frames.wav"))
#: And at 150 kHz: 72-kbaud QPSK, with three CCSDS frames of text as Meteor would send them.
EXAMPLE_CCSDS_WAV = str(Path(__file__).with_name("ccsds.wav"))

__all__ = [
    "EXAMPLE_CCSDS_WAV",
    "EXAMPLE_FRAMES_WAV",
    "EXAMPLE_WAV",
    "METHODS",
    "Estimate",
    "J",
    "backend",
    "coded_word",
    "equalize",
    "estimate",
    "f",
    "frames",
    "h",
    "h_inverse",
    "llr",
    "ncrlb",
    "receive",
    "receive_fsk",
    "symbol_ber",
    "symbol_mi",
    "weakest_detectable",
    "window_needed",
]

_BLOCKS = (
    "llr_ff",
    "llr_fb",
    "llr_cf",
    "llr_cb",
    "llr_pdu",
    "probe_f",
    "probe_c",
    "meter_f",
    "meter_c",
    "symbol_metrics",
    "equalizer_ff",
    "equalizer_cc",
    "sync_f",
    "sync_c",
    "receiver",
    "bpsk_receiver",
    "fsk_receiver",
    "satellite_decoder",
    "reed_solomon",
    "recording_source",
    "grc_accepts",  # This is no block, but the blocks' GRC definitions call it.
)
install_aliases(__name__)


def __getattr__(name: str) -> Any:
    if name not in _BLOCKS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    try:
        importlib.import_module("gnuradio.gr")
    except ImportError as error:
        raise ImportError(
            f"blindsnr.{name} is a block, and needs GNU Radio 3.10, which this Python cannot "
            f"import ({error}). `blindsnr doctor` gives the remedy."
        ) from error
    return getattr(importlib.import_module(".blocks", __name__), name)
