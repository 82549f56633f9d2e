"""A radio's signal in a file, for the flowgraphs that would open one."""

import sys

import numpy as np
import pytest

from simulated.passes import shaped
from support import bpsk, run_gui

FILE_FOR_RADIO = """
from unittest import mock
from gnuradio import blocks, soapy, uhd
file = blocks.file_source(8, "radio.cf32")
soapy.source = uhd.usrp_source = lambda *_: mock.MagicMock(to_basic_block=file.to_basic_block)
"""


def assert_receives_in_place_of_a_radio(compiled, name):
    baseband = shaped(np.sign(bpsk(12_000, 30)), 100)
    signal = baseband * np.exp(2j * np.pi * 100_200 / 960_000 * np.arange(len(baseband)))
    sigma = np.sqrt(100 * np.mean(baseband**2) / (2 * 10))  # 10 dB
    noise = sigma * np.random.default_rng(1).standard_normal(2 * len(signal)).view(complex)
    (0.02 * (signal + noise)).astype(np.complex64).tofile(compiled / "radio.cf32")
    report = "top.wait(); print(top.probe.snr(), top.probe.locked(), top.llr.locked())"
    if "blindsnr.meter_c" in (compiled / f"{name}.py").read_text():
        report = "top.wait(); r = top.meter.reading(); print(r.snr_db, r.trusted, top.llr.locked())"
    shown = run_gui(sys.executable, compiled, name, "", "True", report, first=FILE_FOR_RADIO)
    snr_db, *locked = shown.split()[-3:]
    assert (float(snr_db), locked) == (pytest.approx(10, abs=1), ["True", "True"])
