"""The receiver on chunks of samples, in bounded memory."""

from __future__ import annotations

import os
import socket
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import astuple

import numpy as np
from gnuradio import blocks, gr

from ...samples import Symbols
from . import bpsk_receiver
from .stages import Band

__all__ = ["Band", "demodulate"]

_CHUNK = 1 << 16


def demodulate(chunks: Iterable[Symbols], band: Band, carrier: float) -> Iterator[Symbols]:
    """Symbol k is the one at about k/baud seconds."""
    gr.logging().set_default_level(gr.log_levels.off)  # it would write to standard output
    samp_rate, baud, rolloff, real = astuple(band)
    receiver, graph = bpsk_receiver(samp_rate, baud, rolloff, carrier, real), gr.top_block()
    dtype = np.dtype(np.float32 if real else np.complex64)
    ours, theirs = socket.socketpair()
    graph.connect(
        blocks.file_descriptor_source(dtype.itemsize, os.dup(theirs.fileno())),
        receiver,
        blocks.skiphead(gr.sizeof_gr_complex, round(receiver.delay * baud)),
        blocks.file_descriptor_sink(gr.sizeof_gr_complex, os.dup(theirs.fileno())),
    )
    fed = 0

    def feed() -> None:
        nonlocal fed
        try:
            for chunk in chunks:
                fed += len(chunk)
                ours.sendall(np.nan_to_num(chunk.astype(dtype), posinf=0, neginf=0).tobytes())
            ours.sendall(
                bytes(dtype.itemsize * round(3 * receiver.delay * samp_rate))
            )  # flushes it
        finally:
            ours.shutdown(socket.SHUT_WR)
            graph.wait()
            theirs.shutdown(socket.SHUT_WR)

    graph.start()
    with ours, theirs, ours.makefile("rb") as output, ThreadPoolExecutor(1) as pool:
        feeding, given = pool.submit(feed), 0
        try:
            while data := output.read(8 * _CHUNK):
                symbols = np.frombuffer(data, np.complex64)[
                    : max(int(fed * baud / samp_rate) - given, 0)
                ]
                given += len(symbols)
                if len(symbols):
                    yield symbols
        finally:
            ours.shutdown(socket.SHUT_WR)  # if we leave early, this stops the feed
            while output.read(8 * _CHUNK):
                pass
        feeding.result()
