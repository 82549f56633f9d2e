"""BLAS has one thread while a block or the command runs, and its own setting afterwards."""

from unittest import mock

import pytest
from flowgraph import FlowgraphCase, source, wait_until
from gnuradio import blindsnr, blocks
from gnuradio.blindsnr.cli import doctor, main
from gnuradio.blindsnr.core import blas
from threadpoolctl import threadpool_info, threadpool_limits

from support import bpsk


def threads():
    """The fewest of any BLAS, since one that was loaded after the first block is left alone."""
    counts = [each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"]
    return min(counts, default=None)


pytestmark = [
    pytest.mark.backend_free,
    pytest.mark.skipif(not threads(), reason="this BLAS has no threads"),
]


class BlasThreads(FlowgraphCase):
    def setUp(self):
        super().setUp()
        self.addCleanup(threadpool_limits(2, "blas").restore_original_limits)

    def start_a_stream(self):
        sink = blocks.probe_signal_f()
        self.graph.connect(source(bpsk(4096), repeat=True), blindsnr.llr_ff(), sink)
        self.graph.start()
        wait_until(sink.level)

    def stop(self):
        self.graph.stop()
        self.graph.wait()

    def test_the_limit_lasts_until_the_last_holder_lets_go(self):
        (other := blas.OneBlasThread()).hold()
        self.addCleanup(other.release)
        self.start_a_stream()
        other.release()
        assert threads() == 1
        self.stop()
        assert threads() == 2

    def test_the_command_holds_it(self):
        def run(arguments):
            assert threads() == 1
            return 0

        with mock.patch.object(doctor, "run", run), mock.patch("signal.signal"):
            assert main(["doctor"]) == 0
        assert threads() == 2

    def test_a_block_runs_without_threadpoolctl(self):
        self.addCleanup(blas._controller.cache_clear)
        blas._controller.cache_clear()
        with mock.patch.dict("sys.modules", threadpoolctl=None):
            blas.OneBlasThread()
        self.start_a_stream()
        assert threads() == 2
        self.stop()
