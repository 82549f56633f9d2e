"""The one calling convention, buffer and tag queue."""

import numpy as np
import pytest
from gnuradio.blindsnr import equalizer, framing, receivers
from gnuradio.blindsnr.core import streams
from gnuradio.blindsnr.estimation.settings import Settings
from gnuradio.blindsnr.estimation.windowing import Windower
from hypothesis import given
from hypothesis import strategies as st

from simulated.radio_links import Link

pytestmark = pytest.mark.backend_free
lengths = st.lists(st.integers(0, 50), max_size=20)


def counted(chunk_lengths):
    return np.split(np.arange(sum(chunk_lengths), dtype="f4"), np.cumsum(chunk_lengths)[:-1])


@given(lengths, st.integers(1, 60))
def test_regrouping_keeps_every_item_and_no_chunk_is_overwritten(chunk_lengths, length):
    chunks = [*streams.regrouped(counted(chunk_lengths), length)]
    assert all(len(chunk) == length for chunk in chunks[:-1])
    assert [item for chunk in chunks for item in chunk] == [*range(sum(chunk_lengths))]


@given(lengths, st.integers(0, 30))
def test_a_buffer_is_indexed_by_places_in_the_stream(chunk_lengths, kept):
    buffer = streams.Buffer(np.arange(-3, 0, dtype="f4"))
    for chunk in counted(chunk_lengths):
        buffer.append(chunk)
        assert buffer[buffer.start : buffer.end].tolist() == [*range(buffer.start, buffer.end)]
        buffer.forget(buffer.end - kept)
        assert len(buffer) <= kept
    assert buffer.end == sum(chunk_lengths)


def test_tags_leave_in_the_order_of_their_places():
    queue = streams.TagQueue()
    queue.extend([(5, "c"), (1, "a"), (9, "d"), (1, "b")])
    assert queue.between(1, 5) == [(1, "a"), (1, "b")]
    assert queue.take_before(6) == [(1, "a"), (1, "b"), (5, "c")]
    queue.forget_from(9)
    assert queue.take_before(100) == []


STAGES = {
    "receiver": (lambda: receivers.Receiver(receivers.Plan(4800, 1200)), lambda each: each.symbols),
    "equalizer": (lambda: equalizer.Equalizer(equalizer.Plan("bpsk", 1000)), lambda each: each),
    "framer": (lambda: framing.Framer(framing.Plan("0x1ACFFC1D", 100)), lambda each: each.symbols),
    "windower": (lambda: Windower(Settings(window="auto")), lambda each: each.llr()),
}


@pytest.mark.parametrize("name", STAGES)
def test_every_stage_is_called_alike_and_ignores_the_cuts(name):
    rng, (make, items_of) = np.random.default_rng(0), STAGES[name]
    link, word = Link(baud=1200, sps=4, length=2640), [int(bit) for bit in f"{0x1ACFFC1D:032b}"]
    sent = 2 * np.c_[np.tile(word, (20, 1)), rng.integers(0, 2, (20, 100))].ravel() - 1 + 0j
    z = link.send(rng, sent).samples
    z = z if name == "receiver" else link.ideal(z).astype("c8")
    whole = make().feed(z, last=True)
    cut = streams.run(make(), np.split(z, np.sort(rng.integers(0, len(z), 40))))
    np.testing.assert_array_equal(
        *(np.concatenate([*map(items_of, each)]) for each in (whole, cut))
    )
