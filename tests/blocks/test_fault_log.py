"""Which faults of the channel a block logs, and when."""

from unittest import mock

import numpy as np
import pytest
from flowgraph import FlowgraphCase, tag
from gnuradio import blindsnr, blocks, digital, gr
from gnuradio.blindsnr.blocks.faults import PERSISTS, QUIET

from simulated.loops import qpsk_tutorial
from support import bpsk, qpsk


def hard(count):
    return np.sign(bpsk(count))


def ofdm_decisions(count, carriers=64):
    """Noisy QPSK on every sub-carrier, through GNU Radio's OFDM equalizer at its defaults."""
    every = [[*range(-carriers // 2, carriers // 2)]]
    simple = digital.ofdm_equalizer_simpledfe(carriers, digital.constellation_qpsk().base(), every)
    equalizer = digital.ofdm_frame_equalizer_vcvc(simple.base(), 0, "", False, 16)
    taps = tag(0, "ofdm_sync_chan_taps", np.ones(carriers, np.complex64))
    graph, sink = gr.top_block(), blocks.vector_sink_c(carriers)
    feed = blocks.vector_source_c(qpsk(count, 15), False, carriers, [taps])
    graph.connect(feed, equalizer, sink)
    graph.run()
    return np.array(sink.data(), np.complex64)


@pytest.mark.backend_free
class FaultLog(FlowgraphCase):
    def logged(self, block, samples, most_items=10**7):
        """The first words of each warning, and of each note."""
        block._state.log = log = mock.Mock()
        self.through(block, samples, most_items=most_items)
        return [
            [call[0][0].split(":")[0] for call in each.call_args_list]
            for each in (log.warn, log.info)
        ]

    def test_loops_that_settle_are_no_fault_and_do_not_hide_a_later_one(self):
        for noise_voltage in (1e-4, 0.2):
            z = qpsk_tutorial(40_000, noise_voltage)
            assert self.logged(block := blindsnr.llr_cf(modulation="qpsk"), z)[0] == []
            assert block.snr() > 18
        z[20_000:] *= np.exp(0.1j * np.arange(len(z) - 20_000))
        assert self.logged(blindsnr.llr_cf(modulation="qpsk"), z)[0] == ["unlocked"]

    def test_a_fault_is_told_once_and_again_after_a_long_quiet(self):
        y = np.r_[hard(2 * PERSISTS), bpsk(QUIET // 2), hard(2 * PERSISTS)]
        assert self.logged(blindsnr.llr_ff(), y) == [["clipping"], []]
        y = np.r_[y, bpsk(QUIET), hard(PERSISTS)]
        for most_items in (500, 10**7):
            assert self.logged(blindsnr.llr_ff(), y, most_items) == [["clipping"] * 2, []]

    def test_a_passing_fault_is_not_told_and_one_that_comes_and_goes_is(self):
        assert self.logged(blindsnr.llr_ff(), np.r_[hard(PERSISTS // 2), bpsk(9000)]) == [[], []]
        y = np.tile(np.r_[hard(1024), bpsk(3072)], 20)
        assert self.logged(blindsnr.probe_f(), y) == [["clipping"], []]

    def test_what_was_repaired_is_a_note(self):
        y = bpsk(3 * PERSISTS, 10) + np.float32(0.4)
        assert self.logged(blindsnr.llr_ff(), y) == [[], ["dc_offset, repaired"]]

    def advice(self, block, samples):
        block._state.log = log = mock.Mock()
        self.through(block, samples)
        return " ".join(call[0][0] for call in log.warn.call_args_list + log.info.call_args_list)

    def test_the_advice_fits_the_cause(self):
        sliced = self.advice(blindsnr.llr_cf(modulation="qpsk"), ofdm_decisions(2 * PERSISTS))
        assert ("enable_soft_output" in sliced, "gain" in sliced) == (True, False)
        clipped = self.advice(blindsnr.llr_ff(), bpsk(2 * PERSISTS).clip(-1.2, 1.2))
        assert ("Lower the gain" in clipped, "hard" in clipped) == (True, False)
