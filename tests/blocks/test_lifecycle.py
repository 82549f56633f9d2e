"""Blocks in flowgraphs that start, stop, change and wait."""

import gc
import itertools
import sys
import threading
import time
import weakref
from unittest import mock

import numpy as np
import pytest
from flowgraph import FlowgraphCase, source, tagged, wait_until
from gnuradio import blindsnr, blocks, gr, zeromq
from gnuradio.blindsnr import llr
from gnuradio.blindsnr.blocks.stream import StreamCore
from numpy.testing import assert_array_equal

from support import bpsk, printed, run


def wait_for(sink, count):
    wait_until(lambda: len(sink.data()) >= count)


def wait_for_intake(block, count):
    wait_until(lambda: block._core._read == count)


class Lifecycle(FlowgraphCase):
    def test_a_full_window_leaves_at_once_and_the_tail_at_the_end(self):
        y = bpsk(150)
        tap, sink = self.live(blindsnr.llr_ff(window=100))
        tap.chunks.append(y[:100])
        wait_for(sink, 100)
        tap.chunks.append(y[100:])
        time.sleep(0.1)
        assert len(sink.data()) == 100
        tap.open = False
        self.graph.wait()
        assert_array_equal(sink.data(), llr(y, window=100))

    def test_no_lookahead_holds_nothing_back(self):
        tap, sink = self.live(blindsnr.llr_ff(lookahead=False))
        for count in range(1, 40):
            tap.chunks.append(bpsk(1))
            wait_for(sink, count)
        assert len(sink.data()) == 39

    def test_it_sleeps_while_it_waits(self):
        with mock.patch.object(
            StreamCore, "general_work", autospec=True, side_effect=StreamCore.general_work
        ) as work:
            tap, _ = self.live(block := blindsnr.llr_ff())
            tap.chunks.append(bpsk(500))
            wait_for_intake(block, 500)
            calls = work.call_count
            time.sleep(0.3)
            assert work.call_count == calls > 0

    def test_setters_hold_from_the_next_window(self):
        y, block = bpsk(500), blindsnr.llr_ff("am", 100)
        tap, sink = self.live(block)
        tap.chunks.append(y[:100])
        wait_for(sink, 100)
        block.set_method("ML")
        block.set_iterations(2)
        block.set_window(200.0)
        block.set_invert(True)
        block.set_tags(["ber"])
        with pytest.raises(ValueError, match="not 3"):
            block.set_window(3)
        assert (block.method(), block.window(), block.iterations()) == ("ml", 200, 2)
        tap.chunks.append(y[100:])
        wait_for(sink, 500)
        assert_array_equal(sink.data(), [*llr(y[:100], "am"), *-llr(y[100:], "ml", 200, 2)])
        assert (list(tagged(sink, "snr")), list(tagged(sink, "ber"))) == ([0], [100, 300])

    def test_setters_hammered_from_another_thread(self):
        y = bpsk(400_000, 10)
        for lookahead, windows in ((True, [50, 5000, "auto", 777]), (False, [50, 5000, 777])):
            block, done = blindsnr.llr_ff(lookahead=lookahead, tags="llr_scale"), threading.Event()

            def hammer(block=block, done=done, windows=windows):
                changes = zip(
                    itertools.cycle(windows), itertools.cycle(["am", "auto", "ml", "mm", "cm"])
                )
                while not done.wait(1e-4):
                    window, method = next(changes)
                    block.set_window(window)
                    block.set_method(method)
                    block.snr()

            thread = threading.Thread(target=hammer, daemon=True)
            thread.start()
            got = self.through(block, y, most_items=500)
            done.set()
            thread.join()
            scales = tagged(got.sink, "llr_scale")
            each = np.repeat(list(scales.values()), np.diff([*scales, len(y)]))
            np.testing.assert_allclose(got.out, each * y, rtol=1e-6)

    def test_lock_and_unlock_lose_nothing(self):
        """Nothing that the block holds. GNU Radio empties its own buffers, so let those drain."""
        y, block = bpsk(3000), blindsnr.llr_ff(window=256)
        tap, sink = self.live(block)
        for end in range(300, 3001, 300):
            tap.chunks.append(y[end - 300 : end])
            wait_for_intake(block, end)
            wait_for(sink, end - end % 256)
            self.graph.lock()
            self.graph.unlock()
        tap.open = False
        self.graph.wait()
        assert_array_equal(sink.data(), llr(y, window=256))

    def test_an_unlock_with_full_buffers_keeps_the_tail(self):
        """GNU Radio empties its buffers at an unlock, which moves the windows: compare signs."""
        y, sink = bpsk(1_000_100), blocks.vector_sink_f()
        self.graph.connect(source(y), blindsnr.llr_ff(), blocks.throttle(4, 3e5), sink)
        self.graph.start()
        wait_for(sink, 1)
        self.graph.lock()
        self.graph.unlock()
        self.graph.wait()
        assert_array_equal(np.sign(sink.data()[-2000:]), np.sign(y[-2000:]))

    def test_tags_follow_the_counters_that_an_unlock_resets(self):
        tap, sink = self.live(block := blindsnr.llr_ff(window=100))
        tap.chunks.append(bpsk(150))
        wait_for_intake(block, 150)
        wait_for(sink, 100)
        self.graph.lock()
        self.graph.unlock()
        tap.chunks.append(bpsk(150))
        wait_for(sink, 300)
        assert [t.offset for t in sink.tags() if str(t.key) == "snr"] == [0, 0, 100]

    def test_a_restart_begins_a_new_stream(self):
        y = bpsk(1000)
        tap, sink = self.live(blindsnr.llr_ff(window=256))
        tap.chunks.append(100 * y[:300])
        wait_for(sink, 256)
        self.graph.stop()
        self.graph.wait()
        for _ in range(2):
            sink.reset()
            tap.chunks, tap.open = [y], False
            self.graph.run()
            assert_array_equal(sink.data(), llr(y, window=256))
            assert list(tagged(sink, "snr")) == [0, 256, 512, 768]

    def test_a_finished_reader_ends_the_run_without_filling_the_large_buffers(self):
        feed, throttle = source(bpsk(1000), repeat=True), blocks.throttle(4, 2e4)
        self.graph.connect(
            feed, throttle, blindsnr.llr_ff(), blocks.head(4, 100), blocks.null_sink(4)
        )
        self.graph.run(512)
        assert throttle.nitems_written(0) < 100_000

    def test_an_internal_error_ends_the_run(self):
        self.graph.connect(
            source(bpsk(999), repeat=True), blindsnr.llr_ff(), sink := blocks.vector_sink_f()
        )
        with mock.patch(
            "gnuradio.blindsnr.estimation.windowing.fixed.estimate_rows", side_effect=MemoryError
        ):
            self.graph.run()
        assert sink.data() == []

    def test_a_block_is_freed_with_its_flowgraph(self):
        gc.collect()
        buffers, block = gr.buffer_ncurrently_allocated(), blindsnr.llr_ff()
        self.through(block, bpsk(100))
        core = weakref.ref(block._core)
        del block
        gc.collect()
        assert core() is not None
        self.setUp()
        gc.collect()
        assert core() is None
        assert gr.buffer_ncurrently_allocated() <= buffers

    def test_tags_cross_zeromq_whole(self):
        block = blindsnr.llr_ff(window=100)
        block.set_tags(block.settings().fields)
        push = zeromq.push_sink(4, 1, "tcp://127.0.0.1:0", 100, True)
        pull = zeromq.pull_source(4, 1, push.last_endpoint(), 100, True)
        self.graph.connect(block, push)
        self.graph.connect(pull, far := blocks.vector_sink_f())
        tap, near = self.live(block)
        tap.chunks.append(bpsk(1000))
        wait_for(far, 1000)
        wait_for(near, 1000)
        assert far.data() == near.data()
        for name in block.settings().fields:
            assert len(tagged(far, name)) == 10
            assert tagged(far, name) == tagged(near, name)


DROPPED = """
import gc
from gnuradio import blindsnr, blocks, gr

class Wrapper(gr.hier_block2):
    def __init__(self):
        super().__init__("wrapper", gr.io_signature(1, 1, 4), gr.io_signature(1, 1, 4))
        self.connect(self, blindsnr.llr_ff(), self)

graph, sink = gr.top_block(), blocks.vector_sink_f()
source = blocks.vector_source_f([1.0, -1.0] * 50)
graph.connect(source, blindsnr.llr_ff(), Wrapper(), (blindsnr.symbol_metrics(), 0), sink)
graph.connect(source, blindsnr.probe_f())
gc.collect()
graph.run()

graph = gr.top_block()
graph.msg_connect(blindsnr.llr_pdu(), "pdus", blocks.message_debug(), "store")
gc.collect()
graph.start(), graph.stop(), graph.wait()
print(len(sink.data()))
"""


def test_blocks_dropped_by_python_still_run():
    assert printed(run(sys.executable, "-c", DROPPED)) == "100\n"


def test_erasures_are_warned_of_once(capfd):
    y = bpsk(5000)
    y[::100] = np.nan
    graph = gr.top_block()
    graph.connect(source(y), blindsnr.llr_ff(window=64), blocks.null_sink(4))
    graph.run(100)
    assert "".join(capfd.readouterr()).count("NaN or infinite") == 1
