"""What a block says of the symbols that it still holds when its flowgraph is stopped."""

import re
from unittest import mock

import numpy as np
import pytest
from flowgraph import FlowgraphCase, Tap, source, wait_until
from gnuradio import blindsnr, blocks, gr

from simulated.radio_links import Link
from support import bpsk

WORD = np.array([*f"{0x1ACFFC1D:032b}"], np.float32) * 2 - 1


@pytest.mark.backend_free
class Stopping(FlowgraphCase):
    def wired(self, feed, block, *after):
        self.graph = gr.top_block()
        is_complex = block.output_signature().sizeof_stream_item(0) == 8
        sink = blocks.vector_sink_c() if is_complex else blocks.vector_sink_f()
        block._core.log = mock.Mock()
        self.graph.connect(feed, block, *after, sink)
        return sink

    def stopped(self, block, samples):
        """The items that left, and the symbols that the log says were held."""
        sink = self.wired(tap := Tap(samples.dtype), block)
        tap.chunks.append(samples)
        self.graph.start()
        core = block._core
        wait_until(lambda: core._read == len(samples) and not core.backlog)
        wait_until(lambda: len(sink.data()) == core.backlog.written)
        self.graph.stop()
        self.graph.wait()
        (((said,), _),) = core.log.warn.call_args_list
        return len(sink.data()), int(re.match(r"stopped with (\d+) symbols held", said)[1])

    def test_every_symbol_has_left_or_is_counted(self):
        samples = Link(length=20_000).send(np.random.default_rng(0)).samples
        for block, taken in (
            (blindsnr.llr_ff(), bpsk(20_000)),
            (blindsnr.equalizer_ff(), bpsk(20_000)),
            (blindsnr.receiver(48_000, 9600), samples),
        ):
            left, held = self.stopped(block, taken)
            assert (left > 0, left + held) == (True, pytest.approx(20_000, abs=1))

    def test_the_count_of_a_sync_block_covers_the_frames_that_it_held(self):
        frames = np.hstack([np.tile(WORD, (30, 1)), np.sign(bpsk((30, 224)))])
        y = frames.ravel() + 0.2 * np.random.default_rng(0).standard_normal(frames.size, "f4")
        left, held = self.stopped(blindsnr.sync_f("0x1ACFFC1D", 224), y)
        assert held // 256 - 1 <= 30 - left // 224 <= held // 256 + 1
        assert held <= 1024 + 2 * 256 + 64  # the manual's bound

    def test_nothing_is_said_where_nothing_that_was_wanted_is_lost(self):
        for make in blindsnr.llr_ff, blindsnr.equalizer_ff:
            self.wired(source(bpsk(5000)), to_the_end := make())
            self.graph.run()
            self.wired(source(bpsk(5000), repeat=True), cut_off := make(), blocks.head(4, 100))
            self.graph.run()
            assert not to_the_end._core.log.warn.called
            assert not cut_off._core.log.warn.called
