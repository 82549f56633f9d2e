"""Two meters, read turn about."""

from __future__ import annotations

import multiprocessing
import os
import re
import time
import timeit
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from flowgraphs import rate
from gnuradio import blindsnr, gr

#: Measures once, and gives millions of symbols a second.
Meter = Callable[[], float]


def of_array(call: Callable[[], object], count: int, repeats: int = 50) -> Meter:
    return lambda: repeats * count / timeit.timeit(call, number=repeats) / 1e6


def of_flowgraph(
    samples: Any, make: Callable[[], list[Any]], seconds: float = 0.5, **options: Any
) -> Meter:
    """Each of its runs lasts about so many seconds."""
    rate(samples, make(), 1 << 16, **options)  # which builds any table that is built once
    count = int(1e6 * seconds * rate(samples, make(), 1 << 20, **options))
    return lambda: rate(samples, make(), count, **options)


def compare(ours: Meter, peer: Meter, rounds: int = 7) -> tuple[float, ...]:
    """The median rate of each; then the median of their ratios, and its quartiles."""
    rates = np.array([(ours(), peer()) for _ in range(rounds)])
    return (*np.median(rates, axis=0), *np.quantile(rates[:, 0] / rates[:, 1], [0.5, 0.25, 0.75]))


def judged(ratio: float, target: float | None) -> str:
    """The target for a table, marked if it was missed."""
    return "" if target is None else f"{target:g}" + ", missed" * bool(ratio < target)


def describe_machine() -> None:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    print(f"CPU: {model[1] if model else 'unknown'}. SIMD target: {blindsnr.backend()}.")
    print(f"GNU Radio {gr.version()}, NumPy {np.__version__}.")


def _spin(core: int) -> None:
    os.sched_setaffinity(0, {core})
    os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
    parent = os.getppid()
    while os.getppid() == parent:
        pass


def keep_awake() -> None:
    """Spin at idle priority on each core. A busy host is slow to wake a guest's sleeping core."""
    for core in os.sched_getaffinity(0):
        multiprocessing.Process(target=_spin, args=(core,), daemon=True).start()
    time.sleep(2)  # until they have dropped their priority and settled
