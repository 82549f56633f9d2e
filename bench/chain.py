"""The speed of a whole chain on GOES HRIT, the fastest link that an RTL-SDR carries."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import timing
from flowgraphs import build
from gnuradio import analog, blindsnr, blocks, digital, filter, gr
from gnuradio.blindsnr.framing.word import bits_of
from tables import table

from simulated import framed_links
from simulated.radio_links import Link

SAMP_RATE, BAUD, ROLLOFF = 2.4e6, 927e3, 0.5
#: The frequency offset in bauds, which is about 5 ppm of the carrier.
OFFSET = 0.01
#: A frame of 1024 bytes at rate 1/2, less the word.
FRAME, FRAMES = 16_384 - 32, 56
WORD = "".join(map(str, bits_of(framed_links.WORD)))
WINDOW, ROUNDS = 1024, 7
#: The samples in each run, which are 10 s of the signal.
SAMPLES = 24_000_000


def _receiver() -> list[Any]:
    return [blindsnr.receiver(SAMP_RATE, BAUD, "bpsk", ROLLOFF)]


def _our_chain() -> list[Any]:
    llr = blindsnr.llr_cf(length_tag_key="packet_len")
    return [*_receiver(), blindsnr.sync_c(WORD, FRAME), llr]


def _stock_loops() -> list[Any]:
    """As in GNU Radio's PSK tutorial, with its cheapest timing detector and interpolator."""
    taps = filter.firdes.root_raised_cosine(1, SAMP_RATE, BAUD, ROLLOFF, 31)
    return [
        analog.agc_cc(1e-4, 1, 1),
        filter.fir_filter_ccf(1, taps),
        digital.symbol_sync_cc(digital.TED_GARDNER, SAMP_RATE / BAUD, 0.01, 1, 1, 0.1, 1),
        digital.costas_loop_cc(0.01, 2),
    ]


def _stock_chain() -> list[Any]:
    return [
        *_stock_loops(),
        digital.mpsk_snr_est_cc(digital.SNR_EST_M2M4, WINDOW, 2 / WINDOW),
        blocks.complex_to_real(),
        digital.binary_slicer_fb(),
        digital.correlate_access_code_tag_bb(WORD, 2, "sync"),
    ]


class Contest(NamedTuple):
    what: str
    ours: Callable[[], list[Any]]
    stock: Callable[[], list[Any]]
    snr_db: float
    target: float | None
    spike: float = 0


CONTESTS = (
    Contest("The chain", _our_chain, _stock_chain, 7, 1),
    Contest("The receiver", _receiver, _stock_loops, 10, 1.2),
    Contest("The receiver", _receiver, _stock_loops, 25, 0.9),
    Contest("The receiver, with a DC spike", _receiver, _stock_loops, 10, None, spike=0.3),
)


def capture(snr_db: float) -> Any:
    rng = np.random.default_rng(0)
    sent = framed_links.framed(rng, FRAMES, FRAME).symbols
    link = Link("bpsk", snr_db, BAUD, SAMP_RATE / BAUD, ROLLOFF, offset=OFFSET, length=len(sent))
    return link.send(rng, sent).samples


def seconds(samples: Any, chain: list[Any], count: int = SAMPLES) -> tuple[float, float]:
    """The wall time and the CPU time, for each second of the signal."""
    graph = build(samples, chain, count)
    wall, cpu = time.perf_counter(), time.process_time()
    graph.run()
    duration = count / SAMP_RATE
    return (time.perf_counter() - wall) / duration, (time.process_time() - cpu) / duration


def _rows() -> Iterator[list[object]]:
    for what, ours, stock, snr_db, target, spike in CONTESTS:
        samples = capture(snr_db) + spike
        times = np.array(
            [[seconds(samples, make()) for make in (ours, stock)] for _ in range(ROUNDS)]
        )
        our_wall, stock_wall = times[..., 0].T
        ratio = float(np.median(stock_wall / our_wall))
        milliseconds = (f"{1e3 * each:.0f}" for each in np.median(times, axis=0).ravel())
        yield [what, snr_db, *milliseconds, f"{ratio:.2f}", timing.judged(ratio, target)]


def main() -> None:
    gr.logging().set_default_level(gr.log_levels.err)
    timing.describe_machine()
    header = "What", "Es/N0, dB", "Wall", "CPU", "Stock wall", "Stock CPU", "Ratio", "Target"
    table("Milliseconds for each second of the signal", header, _rows())


if __name__ == "__main__":
    main()
