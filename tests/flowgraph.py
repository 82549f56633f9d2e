"""Running blocks in real flowgraphs."""

import time
from types import SimpleNamespace

import numpy as np
import pmt
from gnuradio import blocks, gr, gr_unittest


def tag(offset, key, value=True):
    made = gr.tag_t()
    made.offset, made.key, made.value = offset, pmt.intern(key), pmt.to_pmt(value)
    return made


def source(samples, tags=(), repeat=False):
    make = blocks.vector_source_c if samples.dtype.kind == "c" else blocks.vector_source_f
    return make(samples, repeat, 1, list(tags))


def tagged(sink, key):
    """{offset: value} for one key."""
    return {t.offset: pmt.to_python(t.value) for t in sink.tags() if str(t.key) == key}


def stored(debug):
    return [debug.get_message(k) for k in range(debug.num_messages())]


def received(debug):
    """After a run. GNU Radio may finish a message block with its last messages still queued."""
    port = pmt.intern("store")
    return stored(debug) + [debug.delete_head_nowait(port) for _ in range(debug.nmsgs(port))]


def wait_until(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.002)


class Tap(gr.sync_block):
    """A source that the test feeds by hand, and that stays open until told."""

    def __init__(self, dtype=np.float32):
        gr.sync_block.__init__(self, "tap", None, [dtype])
        self.chunks, self.open = [], True
        self.set_blkd_input_timer_value(1)  # the ms that a source waits after giving nothing

    def work(self, inputs, outputs):
        if not self.chunks:
            return 0 if self.open or self.chunks else -1
        count = min(len(self.chunks[0]), len(outputs[0]))
        outputs[0][:count] = self.chunks[0][:count]
        self.chunks[0] = self.chunks[0][count:]
        if not len(self.chunks[0]):
            del self.chunks[0]
        return count


class FlowgraphCase(gr_unittest.TestCase):
    """pytest-timeout bounds every case."""

    def setUp(self):
        self.graph = gr.top_block()

    def tearDown(self):
        self.graph.stop()
        self.graph.wait()

    def through(self, block, samples, tags=(), most_items=10**7, ports=()):
        """Run to the end. Gives .out, .sink, and .messages by port."""
        self.graph = gr.top_block()
        signature = block.output_signature()
        is_int8 = signature.max_streams() and signature.sizeof_stream_item(0) == 1
        sink = blocks.vector_sink_b() if is_int8 else blocks.vector_sink_f()
        self.graph.connect(source(samples, tags), block, *[sink] * bool(signature.max_streams()))
        stores = {port: blocks.message_debug() for port in ports}
        for port, store in stores.items():
            self.graph.msg_connect(block, port, store, "store")
        self.graph.run(most_items)
        out = np.array(sink.data(), np.uint8).view(np.int8) if is_int8 else np.float32(sink.data())
        messages = {
            port: [pmt.to_python(message) for message in received(store)]
            for port, store in stores.items()
        }
        return SimpleNamespace(out=out, sink=sink, messages=messages)

    def live(self, block):
        """Start the block behind a Tap. Gives the tap and the sink."""
        self.tap, sink = Tap(), blocks.vector_sink_f()
        self.graph.connect(self.tap, block, sink)
        self.graph.start()
        return self.tap, sink
