"""Speed as ratios to peers, each beside the least that we aim for."""

from __future__ import annotations

import argparse
import time
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
import pmt
import timing
from gnuradio import blindsnr, blocks, digital, gr
from gnuradio.blindsnr import kernels, simulate
from gnuradio.blindsnr.framing.word import bits_of
from gnuradio.blindsnr.kernels import numpy_backend
from tables import RECORDINGS, table
from timing import Meter, of_array, of_flowgraph

from simulated import framed_links, links
from simulated.channels import FAULTS, dbpsk, dpsk

SAMPLES, WINDOW = 1 << 16, 1024
RNG = np.random.default_rng(0)
Z = simulate.complex_bpsk(RNG, SAMPLES, 0).received
Y = Z.real.copy()
_PDUS = pmt.intern("pdus")


class Contest(NamedTuple):
    what: str
    against: str
    target: float | None
    ours: Meter
    peer: Meter
    rounds: int = 7


def _m2m4() -> Any:
    return digital.mpsk_snr_est_cc(digital.SNR_EST_M2M4, WINDOW, 2 / WINDOW)


def _soft_decoder(name: str) -> Any:
    return digital.constellation_soft_decoder_cf(getattr(digital, f"constellation_{name}")().base())


def _roomy(make: Any = blindsnr.llr_ff, **options: Any) -> Any:
    block = make(**options)
    block.set_min_output_buffer(1 << 18)
    return block


def _on_numpy(meter: Meter) -> float:
    with mock.patch.object(kernels, "active", numpy_backend):
        return meter()


def _arrays() -> Iterator[Contest]:
    def llr(samples: Any, **options: Any) -> Meter:
        return of_array(partial(blindsnr.llr, samples, **options), SAMPLES)

    multiply, unchecked = of_array(lambda: np.multiply(Y, 1.5), SAMPLES), llr(Y, robust=False)
    yield Contest("`llr`, not robust", "`numpy.multiply`", 0.12, unchecked, multiply, 51)
    yield Contest("`llr`, am", "`numpy.multiply`", None, llr(Y, method="am"), multiply, 51)
    yield Contest("`llr`", "not robust", 0.75, llr(Y), unchecked, 101)
    yield Contest("`llr`, complex", "not robust", 0.75, llr(Z), llr(Z, robust=False), 101)
    slow, slow_unchecked = partial(_on_numpy, llr(Y)), partial(_on_numpy, unchecked)
    yield Contest("`llr` on NumPy", "not robust", None, slow, slow_unchecked)


def _settings() -> Iterator[Contest]:
    m2m4 = of_flowgraph(Z, lambda: [_m2m4()])
    ff, cf = blindsnr.llr_ff, blindsnr.llr_cf
    default = of_flowgraph(Y, lambda: [ff()])
    yield Contest("`llr_ff()` on NumPy", "M2M4", None, partial(_on_numpy, default), m2m4, 3)
    bursts = simulate.scene(RNG, "bursts", 1 << 20).received
    qpsk = simulate.qpsk(RNG, SAMPLES, 3).received
    dqpsk = dpsk(RNG, SAMPLES, 9, "dqpsk").received
    aided = Y.copy()
    aided.reshape(-1, WINDOW)[:, :64] = RNG.normal(1, 0.5**0.5, (SAMPLES // WINDOW, 64))
    settings: list[tuple[str, float | None, Any, Any, dict[str, Any]]] = [
        ("`llr_ff()`", 2, Y, ff, {}),
        ('`window="auto"`, steady', 1, Y, partial(ff, window="auto"), {}),
        ('`window="auto"`, bursts', None, bursts, partial(ff, window="auto"), {}),
        ("`llr_cf` with a `locked` tag", 1, Z, partial(cf, tags="snr, llr_scale, locked"), {}),
        ("The `estimate` port connected", None, Y, ff, {"listen": True}),
        (
            "Packets of 256 by length tag",
            0.5,
            Y,
            partial(ff, length_tag_key="len"),
            {"packet": 256},
        ),
        ("`llr_ff()`, Min Output Buffer 2¹⁸", None, Y, _roomy, {}),
        ("The `estimate` port, Min Output Buffer 2¹⁸", None, Y, _roomy, {"listen": True}),
        ("`window=64`", None, Y, partial(ff, window=64), {}),
        ("`lookahead=False`", None, Y, partial(ff, lookahead=False), {}),
        ("`llr_fb()`", None, Y, blindsnr.llr_fb, {}),
        ("QPSK", None, qpsk, partial(cf, modulation="qpsk"), {}),
        (
            "DBPSK",
            0.25,
            dbpsk(RNG, SAMPLES, 6).received,
            partial(cf, modulation="dbpsk"),
            {},
        ),
        ("DQPSK", None, dqpsk, partial(cf, modulation="dqpsk"), {}),
        ("BPSK, `differential`", None, Y, partial(ff, differential=True), {}),
        ("QPSK, `differential`", None, qpsk, partial(cf, modulation="qpsk", differential=True), {}),
        ("64 `known` in each window", None, aided, partial(ff, known=[1] * 64), {}),
    ]
    for what, target, samples, make, options in settings:
        meter = of_flowgraph(samples, lambda make=make: [make()], **options)  # type: ignore[misc]
        yield Contest(what, "M2M4", target, meter, m2m4)
    bare = of_flowgraph(Y, lambda: [ff("am", tags=(), robust=False)], large=True)
    constant = of_flowgraph(Y, lambda: [blocks.multiply_const_ff(1.5)], large=True)
    yield Contest(
        "am, no tags, not robust, large buffers", "`multiply_const_ff`", 0.7, bare, constant
    )


def _constellations() -> Iterator[Contest]:
    for name in ("8psk", "16qam"):
        z = simulate.points(RNG, SAMPLES, 14, name).received
        ours = of_flowgraph(z, lambda name=name: [blindsnr.llr_cf(modulation=name)])  # type: ignore[misc]
        stock = of_flowgraph(z, lambda name=name: [_soft_decoder(name)])  # type: ignore[misc]
        yield Contest(f"{name.upper()} at 14 dB", "Soft decoder", None, ours, stock)
        roomy = of_flowgraph(z, lambda name=name: [_roomy(blindsnr.llr_cf, modulation=name)])  # type: ignore[misc]
        yield Contest(f"{name.upper()}, Min Output Buffer 2¹⁸", "Soft decoder", None, roomy, stock)


def _frames() -> Iterator[Contest]:
    """Against a slicer and the stock correlator, on frames of 2016 symbols and on a recording."""
    word = "".join(map(str, bits_of(framed_links.WORD)))
    stock = digital.binary_slicer_fb, partial(digital.correlate_access_code_tag_bb, word, 2, "sync")
    run = framed_links.through_channel(
        RNG, framed_links.framed(RNG, SAMPLES // 2048, 2016).symbols, 0, is_real=True
    )
    real = {path.name: np.fromfile(path, np.float32) for path in RECORDINGS.glob("by02.f32")}
    for name, y in {"BPSK at 0 dB": run, **real}.items():
        ours = of_flowgraph(y, lambda: [blindsnr.sync_f(word, 2016)])
        peer = of_flowgraph(y, lambda: [make() for make in stock])
        yield Contest(f"`sync_f`, {name}", "Stock correlator", 0.25, ours, peer, 5)


def _default(samples: Any, **settings: Any) -> Meter:
    make = blindsnr.llr_cf if samples.dtype.kind == "c" else blindsnr.llr_ff
    return of_flowgraph(samples, lambda: [make(**settings)])


def _recordings() -> Iterator[Contest]:
    m2m4 = of_flowgraph(Z, lambda: [_m2m4()])
    for path in sorted(RECORDINGS.glob("*f32")):
        samples = np.fromfile(path, np.complex64 if path.suffix == ".cf32" else np.float32)
        yield Contest(path.name, "M2M4", 0.3, _default(samples), m2m4, 5)
        yield Contest(f"{path.name}, auto", "M2M4", 0.15, _default(samples, window="auto"), m2m4, 5)


def _repairs() -> Iterator[Contest]:
    stock, count = of_flowgraph(Z, lambda: [_m2m4(), _soft_decoder("bpsk")]), 1 << 18
    names = (
        "impulses, 5% at 10 σ",
        "DC of 0.5 μ",
        "clipped at μ",
        "every third punctured to 0",
        "phase error of 25°",
    )
    spoiled = {name: FAULTS[name].send(RNG, count, 6).received for name in names}
    fade = links.MOTIONS[name := "Rayleigh over 1000"](RNG, count)
    spoiled[name] = links.send(RNG, "real BPSK", 6, count, fade).received
    for name, samples in spoiled.items():
        yield Contest(f"BPSK, {name}", "M2M4 and soft decoder", 1.5, _default(samples), stock, 5)
    wobble = links.MOTIONS[name := "2° wobble over 300"](RNG, count)
    z = links.send(RNG, "16QAM", 25, count, wobble).received
    stock = of_flowgraph(z, lambda: [_soft_decoder("16qam")])
    yield Contest(f"16QAM, {name}", "Soft decoder", 1.5, _default(z, modulation="16qam"), stock, 5)


class _Doubler(gr.basic_block):
    """The least that a Python block can do with a PDU's samples."""

    def __init__(self) -> None:
        gr.basic_block.__init__(self, "doubler", None, None)
        self.message_port_register_in(_PDUS)
        self.message_port_register_out(_PDUS)
        self.set_msg_handler(_PDUS, self.handle)

    def handle(self, pdu: Any) -> None:
        doubled = 2 * np.array(pmt.f32vector_elements(pmt.cdr(pdu)), np.float32)
        vector = pmt.init_f32vector(len(doubled), doubled.tolist())
        self.message_port_pub(_PDUS, pmt.cons(pmt.car(pdu), vector))


def _of_packets(make: Any, lengths: Sequence[int], count: int = 4000) -> float:
    """They all wait in the queue from the start."""
    graph, block, store = gr.top_block(), make(), blocks.message_debug()
    graph.msg_connect(block, "pdus", store, "store")
    packets = [simulate.bpsk(RNG, length, 3).received for length in np.resize(lengths, count)]
    for packet in packets:
        block.to_basic_block()._post(_PDUS, pmt.cons(pmt.PMT_NIL, pmt.to_pmt(packet)))
    start = time.perf_counter()
    graph.start()
    while store.num_messages() < count:
        time.sleep(0.005)
    seconds = time.perf_counter() - start
    graph.stop()
    graph.wait()
    return sum(map(len, packets)) / seconds / 1e6


def _pdus() -> Iterator[Contest]:
    for lengths, target in (([256], 0.4), ([2048], None), ([255, 257], None)):
        ours, peer = (partial(_of_packets, make, lengths) for make in (blindsnr.llr_pdu, _Doubler))
        what = "`llr_pdu`, packets of " + " and ".join(map(str, lengths))
        yield Contest(what, "Doubling", target, ours, peer, 5)


def _row(contest: Contest) -> list[str]:
    ours, peer, ratio, low, high = timing.compare(contest.ours, contest.peer, contest.rounds)
    return [
        *contest[:2],
        f"{ours:.3g}",
        f"{peer:.3g}",
        f"{ratio:.3g}",
        f"{low:.3g} to {high:.3g}",
        timing.judged(ratio, contest.target),
    ]


def main() -> None:
    groups = {
        "recordings": _recordings,
        "arrays": _arrays,
        "settings": _settings,
        "constellations": _constellations,
        "repairs": _repairs,
        "pdus": _pdus,
        "frames": _frames,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep-awake", action="store_true", help="for a busy virtual machine host")
    parser.add_argument("--only", choices=groups)
    arguments = parser.parse_args()
    if arguments.keep_awake:
        timing.keep_awake()
    gr.logging().set_default_level(gr.log_levels.err)
    timing.describe_machine()
    header = ("What", "Against", "Msymbol/s", "Peer's", "Ratio", "Quartiles", "Target")
    for name, contests in groups.items():
        if arguments.only in (None, name):
            table(name.capitalize(), header, map(_row, contests()))


if __name__ == "__main__":
    main()
