"""Speed as ratios to peers. Each pair is timed turn about, and the median ratio is reported."""

from __future__ import annotations

import argparse
import multiprocessing
import os
import re
import time
import timeit
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
from flowgraphs import rate
from gnuradio import blindsnr, blocks, digital, gr
from gnuradio.blindsnr import kernels, simulate
from gnuradio.blindsnr.kernels import numpy_backend
from tables import table

#: Measures once, and gives millions of samples a second.
Meter = Callable[[], float]
SAMPLES = 1 << 16
B210_MSYMBOLS = 30.0


class Case(NamedTuple):
    window: int = 1024
    snr_db: float = 0
    numpy: bool = False

    def __str__(self) -> str:
        return f"{self.window}, {self.snr_db:g} dB" + ", NumPy" * self.numpy


CASES = (Case(), Case(window=64), Case(window=65536), Case(snr_db=-6), Case(numpy=True))


def _array_rate(call: Callable[[], object]) -> float:
    return 50 * SAMPLES / timeit.timeit(call, number=50) / 1e6


def _flowgraph(samples: Any, make: Callable[[], list[Any]], large: bool = False) -> Meter:
    """A meter whose runs last about half a second."""
    count = int(5e5 * rate(samples, make(), 1 << 21, large))
    return lambda: rate(samples, make(), count, large)


def _contests(case: Case) -> Iterator[tuple[str, str, float, Meter, Meter, int]]:
    """What, against what, the target, their meters, and the rounds."""
    z = simulate.complex_bpsk(np.random.default_rng(0), SAMPLES, case.snr_db).received
    y, window = z.real.copy(), case.window
    multiply = partial(_array_rate, lambda: np.multiply(y, 1.5))
    for method, target in (("am", 0.33), ("auto", 0.12)):
        ours = partial(_array_rate, partial(blindsnr.llr, y, method, window))
        yield f"`llr`, {method}", "`numpy.multiply`", target, ours, multiply, 51

    def m2m4() -> Any:
        return digital.mpsk_snr_est_cc(digital.SNR_EST_M2M4, window, 2 / window)

    def soft_decoder() -> Any:
        return digital.constellation_soft_decoder_cf(digital.constellation_bpsk().base())

    auto = _flowgraph(y, lambda: [blindsnr.llr_ff(window=window)])
    stock = _flowgraph(z, lambda: [m2m4(), soft_decoder()])
    yield "`llr_ff`, auto", "M2M4 and soft decoder", 20, auto, stock, 7
    yield "`llr_ff`, auto", "M2M4", 1.5, auto, _flowgraph(z, lambda: [m2m4()]), 7
    bare = _flowgraph(y, lambda: [blindsnr.llr_ff("am", window, tags=())], large=True)
    constant = _flowgraph(y, lambda: [blocks.multiply_const_ff(1.5)], large=True)
    yield "`llr_ff`, am, no tags, large buffers", "`multiply_const_ff`", 0.7, bare, constant, 11
    yield "`llr_ff`, auto", "30 Msymbol/s", 1, auto, lambda: B210_MSYMBOLS, 5


def _measure(case: Case) -> list[tuple[Any, ...]]:
    results = []
    with mock.patch.object(kernels, "active", numpy_backend if case.numpy else kernels.active):
        for what, against, target, ours, peer, rounds in _contests(case):
            rates = np.array([(ours(), peer()) for _ in range(rounds)])
            ratios = np.quantile(rates[:, 0] / rates[:, 1], [0.5, 0.25, 0.75])
            results.append((what, against, target, *np.median(rates, axis=0), *ratios))
    return results


def _cpu_ticks() -> Any:
    """The first eight counters of /proc/stat, which end with steal time."""
    return np.array(Path("/proc/stat").read_text().split()[1:9], dtype=int)


def _other_settings() -> Iterator[tuple[str, str, str]]:
    z = simulate.qpsk(np.random.default_rng(0), SAMPLES, 3).received
    y = z.real.copy()
    default = _flowgraph(y, lambda: [blindsnr.llr_ff()])
    chains: dict[str, tuple[Any, Callable[[], list[Any]]]] = {
        "multiply_const_ff(2)": (y, lambda: [blocks.multiply_const_ff(2)]),
        "llr_ff(tags=())": (y, lambda: [blindsnr.llr_ff(tags=())]),
        "llr_ff(lookahead=False)": (y, lambda: [blindsnr.llr_ff(lookahead=False)]),
        'llr_ff(window="auto")': (y, lambda: [blindsnr.llr_ff(window="auto")]),
        "llr_fb()": (y, lambda: [blindsnr.llr_fb()]),
        'llr_cf(modulation="qpsk")': (z, lambda: [blindsnr.llr_cf(modulation="qpsk")]),
    }
    for name, (samples, make) in chains.items():
        meter = _flowgraph(samples, make)
        speed, reference = np.transpose([(meter(), default()) for _ in range(7)])
        yield f"`{name}`", f"{np.median(speed):.0f}", f"{np.median(speed / reference):.2f}"


def _keep_awake(core: int) -> None:
    """Spin at idle priority, so that the core never sleeps and any other thread displaces us."""
    os.sched_setaffinity(0, {core})
    os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
    parent = os.getppid()
    while os.getppid() == parent:
        pass


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep-awake", action="store_true", help="for a busy virtual machine host")
    if parser.parse_args().keep_awake:
        for core in os.sched_getaffinity(0):
            multiprocessing.Process(target=_keep_awake, args=(core,), daemon=True).start()
        time.sleep(2)  # until they have dropped their priority and settled

    gr.logging().set_default_level(gr.log_levels.warn)
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    print(f"CPU: {model[1] if model else 'unknown'}. SIMD target: {blindsnr.backend()}.")
    print(f"GNU Radio {gr.version()}, NumPy {np.__version__}.")

    before = _cpu_ticks()
    results = {case: _measure(case) for case in CASES}
    user, _, system, *_, stolen = _cpu_ticks() - before
    print(f"A virtual machine's host withheld {stolen / (user + system + stolen):.0%} of the CPU.")
    headline = [*results[Case()][:-1], results[Case(numpy=True)][-1]]
    table(
        "Window 1024 at 0 dB; the last row is on the NumPy back end",
        ("What", "Against", "Msample/s", "Peer's", "Ratio", "Quartiles", "Target"),
        (
            (what, against, f"{a:.0f}", f"{b:.0f}", f"{r:.3g}", f"{low:.3g} to {high:.3g}", target)
            for what, against, target, a, b, r, low, high in headline
        ),
    )
    others = zip(*(results[case] for case in CASES[1:]), strict=True)
    table(
        "Ratios at other windows and SNRs, and on NumPy",
        ("What", "Against", *CASES[1:]),
        ((*row[0][:2], *(f"{result[5]:.3g}" for result in row)) for row in others),
    )
    table("Other settings", ("Block", "Msymbol/s", "Against `llr_ff()`"), _other_settings())


if __name__ == "__main__":
    main()
