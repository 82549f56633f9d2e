"""Flowgraphs to time: one source and one sink, whatever lies between them."""

from __future__ import annotations

import time
from typing import Any

from gnuradio import blocks, gr
from numpy.typing import NDArray

LARGE_BUFFER = 1 << 18


def build(
    samples: NDArray[Any],
    chain: list[Any],
    count: int,
    large: bool = False,
    listen: bool = False,
    packet: int = 0,
) -> Any:
    """`count` samples, repeating `samples`, through `chain` into a null sink.

    With `listen`, the `estimate` port is connected. With `packet`, a length tag comes that often.
    """
    make_source = blocks.vector_source_c if samples.dtype.kind == "c" else blocks.vector_source_f
    tagger = [blocks.stream_to_tagged_stream(samples.itemsize, 1, packet, "len")] if packet else []
    path = [make_source(samples, True), blocks.head(samples.itemsize, count), *tagger, *chain]
    if large:
        for block in path:
            block.set_min_output_buffer(LARGE_BUFFER)
    graph = gr.top_block()
    graph.connect(*path, blocks.null_sink(chain[-1].output_signature().sizeof_stream_item(0)))
    if listen:
        graph.msg_connect(chain[-1], "estimate", blocks.message_debug(), "store")
    return graph


def rate(samples: NDArray[Any], chain: list[Any], count: int, **options: Any) -> float:
    """Millions of samples a second."""
    graph = build(samples, chain, count, **options)
    start = time.perf_counter()
    graph.run()
    return count / (time.perf_counter() - start) / 1e6
