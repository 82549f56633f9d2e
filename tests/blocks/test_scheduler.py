"""Our blocks beside stock ones, and on a GNU Radio that lacks what we lean on."""

import re
import sys
import time
from unittest import mock

import pytest
from flowgraph import FlowgraphCase, source, wait_until
from gnuradio import blindsnr, blocks, gr
from gnuradio.blindsnr import llr
from gnuradio.blindsnr.blocks.scheduler import calls, lifetime
from gnuradio.blindsnr.blocks.scheduler.buffers import BufferSizes, StallWatch
from numpy.testing import assert_array_equal

from support import ROOT, bpsk, command, complex_bpsk, printed, qpsk, run

#: The floats in a stock source's own buffer.
SOURCE_BUFFER = 16384


class Gate(gr.sync_block):
    """A reader that takes nothing."""

    def __init__(self, dtype):
        gr.sync_block.__init__(self, "gate", [dtype], None)

    def work(self, inputs, outputs):
        time.sleep(0.01)
        return 0


class Buffers(FlowgraphCase):
    def backlog(self, block, samples=None, more_than=0):
        """The symbols that the source gets rid of, with nothing leaving the block's buffer.

        The source also stands still while the block is busy, so a pause below `more_than` is
        waited out, and the test fails by its time-out if that is never passed.
        """
        self.setUp()
        feed = source(bpsk(1000) if samples is None else samples, repeat=True)
        self.gate = Gate("f4" if block.output_signature().sizeof_stream_item(0) == 4 else "i1")
        self.graph.connect(feed, block, self.gate)
        self.graph.start()
        counts = []

        def is_steady():
            counts.append(feed.nitems_written(0))
            return len(counts) > 100 and counts[-100] == counts[-1] > more_than

        wait_until(is_steady)
        self.tearDown()
        return counts[-1]

    def test_the_backlog_is_within_five_times_a_stock_block_s(self):
        for ours, stock, samples in (
            (blindsnr.llr_ff(), blocks.multiply_const_ff(2), None),
            (blindsnr.llr_fb(), blocks.float_to_char(), None),
            (blindsnr.llr_cf(), blocks.complex_to_real(), complex_bpsk(1000)),
        ):
            assert self.backlog(ours, samples) <= 5 * self.backlog(stock, samples)

    def test_a_receiver_reads_ahead_while_it_is_busy_but_within_a_limit(self):
        for wanted, granted in (100, 71_680), (130_000, 130_000), (10**8, 1 << 19):
            inlet, core = blocks.copy(4), blocks.copy(4)
            BufferSizes((inlet, 4, 1), (core, 4, 1)).read_ahead(wanted)
            assert (inlet.min_output_buffer(0), core.min_output_buffer(0)) == (granted, 71_680)

    def test_min_and_max_output_buffer_move_it_either_way_and_outlast_a_run(self):
        for setter, items in (("max", 2048), ("max", 32768), ("min", 32768), ("min", 1 << 19)):
            block = blindsnr.llr_ff(window=64)
            getattr(block, f"set_{setter}_output_buffer")(items)
            for _ in range(2):
                ours = self.backlog(block, more_than=items + SOURCE_BUFFER) - SOURCE_BUFFER
                assert items < ours <= 2 * items + 64

    def test_small_buffers_change_no_output(self):
        z, block = qpsk(50_000), blindsnr.llr_cf(window=8192, modulation="qpsk")
        block.set_max_output_buffer(0, 1024)
        assert_array_equal(self.through(block, z).out, llr(z, window=8192, modulation="qpsk"))

    def test_the_buffers_of_an_enclosing_block_are_followed(self):
        outer = gr.hier_block2("outer", gr.io_signature(1, 1, 4), gr.io_signature(1, 1, 4))
        outer.connect(outer, blocks.copy(4), blindsnr.llr_ff(), outer)
        outer.set_max_output_buffer(4096)
        assert_array_equal(self.through(outer, y := bpsk(50_000)).out, llr(y))

    def rejoin(self, y, block, *between):
        feed, add, sink = source(y), blocks.add_ff(), blocks.vector_sink_f()
        self.graph.connect(feed, *between, block, add, sink)
        self.graph.connect(feed, (add, 1))
        return sink

    def test_raw_samples_rejoin_their_llrs(self):
        for window in (16384, 100_000):
            self.setUp()
            sink = self.rejoin(y := bpsk(250_001), blindsnr.llr_ff(window=window))
            self.graph.run()
            assert_array_equal(sink.data(), y + llr(y, window=window))

    def test_a_deadlock_out_of_our_reach_is_logged_with_its_remedy(self):
        block = blindsnr.llr_ff(window=16384)
        block._core.log = log = mock.Mock()
        self.rejoin(bpsk(100_000), block, blocks.copy(4))
        with mock.patch.object(StallWatch, "SECONDS", 0.3):
            self.graph.start()
            wait_until(lambda: log.warn.called)
        said = log.warn.call_args[0][0]
        assert len(said) < 160
        (section,) = re.findall("see '(.*)' in the manual", said)
        remedies = (ROOT / "docs" / "blocks.md").read_text().partition(f"## {section}\n")[2]
        assert "A Min Output Buffer of twice the window" in remedies


class Fallbacks(FlowgraphCase):
    def assert_right(self):
        assert_array_equal(self.through(blindsnr.llr_ff(), y := bpsk(5000)).out, llr(y))

    def test_the_quick_handler_is_in_use_here(self):
        assert "handle_general_work" in vars(blindsnr.llr_ff()._core)

    def test_without_cpython_s_functions(self):
        assert calls._from_cpython("PyNo_SuchFunction", None) is None
        with mock.patch.multiple(calls, _enter_python=None, _leave_python=None, _address_in=None):
            self.assert_right()

    def test_with_a_handler_of_another_shape(self):
        with mock.patch.object(calls, "_KNOWN_HANDLER", ()):
            assert "handle_general_work" not in vars(blindsnr.llr_ff()._core)
            self.assert_right()

    def test_with_buffers_of_another_kind(self):
        with mock.patch.object(calls, "_address_in", side_effect=ValueError):
            self.assert_right()

    def test_with_no_way_to_undo_the_wiring(self):
        with mock.patch.object(lifetime, "_UNWIRE", "absent"):
            self.assert_right()

    def test_without_block_details_it_says_so_and_loses_only_the_tail(self):
        with mock.patch.object(gr, "block_detail", None), mock.patch.object(gr, "logger") as log:
            block = blindsnr.llr_ff(window=100)
        assert "last partial window" in log().warn.call_args[0][0]
        assert_array_equal(self.through(block, y := bpsk(250)).out, llr(y, window=100)[:200])


UNWRAPPED = """
import gc
from gnuradio import blocks, gr
connect = gr.hier_block2.connect
from gnuradio.blindsnr import llr_ff
graph, sink = gr.top_block(), blocks.vector_sink_f()
connect(graph, blocks.vector_source_f([1.0, -1.0] * 50), llr_ff(), sink)
gc.collect()
graph.run()
print(len(sink.data()))
"""


def test_a_dropped_block_outlives_wiring_that_we_cannot_see():
    assert printed(run(sys.executable, "-c", UNWRAPPED)) == "100\n"


@pytest.mark.backend_free
@pytest.mark.parametrize(
    ("sabotage", "finding"),
    [
        ("pass", "ok    a flowgraph through llr_ff gives the right"),
        ("del gr.hier_block2.message_port_register_hier_out", "fails: AttributeError"),
        ("gr.top_block.run = lambda _: os.abort()", "fails: Aborted"),
        ("gr.block_detail = None", "fails: 5000 symbols gave 4096 LLRs"),
    ],
)
def test_doctor_runs_a_flowgraph(tmp_path, monkeypatch, sabotage, finding):
    (tmp_path / "sitecustomize.py").write_text(f"import os\nfrom gnuradio import gr\n{sabotage}\n")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=":")
    assert finding in command("doctor", ok=False).stdout
