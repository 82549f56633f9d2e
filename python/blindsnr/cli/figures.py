"""`blindsnr figures`: the five figures of Brännström and Rasmussen, with `auto` or without."""

from __future__ import annotations

import argparse
import math
from collections.abc import Callable, Iterable, Sequence
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np

from .. import simulate, theory
from ..core import checks
from ..core.array_types import Floats
from ..core.errors import need
from ..estimation import estimate
from ..estimation.settings import METHODS
from ..methods import paper
from .outputs import Outputs
from .plot import image, new_figure
from .terminal import Progress

#: The (N, Es/N0 in dB) points of each sweep.
SWEEPS = {
    "snr": [(64, snr_db) for snr_db in range(-6, 16)],
    "n": [(1 << k, -2) for k in range(4, 13)],
}
#: A colour and a marker for each method, in the registry's order. Red is for `auto`.
_MARKS = ("C3o-", "C0s-", "C1^-", "C2v-", "C4x-", "C5+-", "C6d-", "C7*-")
STYLES = dict(zip(METHODS, cycle(_MARKS)))
#: The name of each figure's files, in the order of the paper's numbers.
NAMES = "h_inverse", "nmse_vs_snr", "bias_vs_snr", "nmse_vs_n", "bias_vs_n"
_TITLES = {"nmse": "Mean squared error", "bias": "Bias"}
_PUBLISHED = "cm", "mm", "am", "p2", "ml"
_SAMPLES_AT_ONCE = 1 << 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this command's options to its parser."""
    add = parser.add_argument
    add("--out", metavar="DIR", type=Path, default=Path("figures"), help="default: figures")
    add("--trials", metavar="N", type=int, default=100_000, help="for each point (default: 100000)")
    add("--seed", metavar="N", type=int, default=0, help="default: 0")
    add(
        "--format",
        type=str.lower,
        choices=("png", "pdf", "svg"),
        default="png",
        help="default: png",
    )
    add("--paper-only", action="store_true", help="draw the paper's five methods, and not auto")


def run(arguments: argparse.Namespace) -> int:
    """Redraw the paper's five figures, each with a CSV file."""
    trials = checks.whole("--trials", arguments.trials, 2, 10**8)
    rng = np.random.default_rng(checks.whole("--seed", arguments.seed, 0, 2**64))
    need("matplotlib")
    arguments.out.mkdir(parents=True, exist_ok=True)

    methods = _PUBLISHED if arguments.paper_only else METHODS
    drawings = {"h_inverse": _inverses()}
    total = trials * sum(n for points in SWEEPS.values() for n, _ in points)
    with Progress() as progress, progress.phase("simulating", total) as phase:
        for axis, points in SWEEPS.items():
            results = np.array(
                [_measure(rng, methods, *point, trials, phase.advance) for point in points]
            )
            drawings[f"nmse_vs_{axis}"] = _sweep(axis, "nmse", methods, results[:, :, 0])
            drawings[f"bias_vs_{axis}"] = _sweep(axis, "bias", methods, results[:, :, 1])
    with Outputs() as outputs:
        for number, name in enumerate(NAMES, 1):
            figure, table = drawings[name]
            figure.axes[0].set_title(f"Fig. {number}. {figure.axes[0].get_title()}")
            picture = image(figure, arguments.format)
            outputs.open(arguments.out / f"{name}.{arguments.format}").write(picture)
            outputs.open(arguments.out / f"{name}.csv").write(_csv(table))
    listing = ", ".join(f"{name} (Fig. {number})" for number, name in enumerate(NAMES, 1))
    print(f"Wrote {listing} as {arguments.format.upper()} and CSV in {arguments.out}")
    return 0


def _measure(
    rng: np.random.Generator,
    methods: Sequence[str],
    n: int,
    snr_db: float,
    trials: int,
    advance: Callable[[int], object],
) -> Floats:
    """Return the NMSE and the bias of each method, with standard errors, on the same samples."""
    sums = np.zeros((3, len(methods)))
    step = _SAMPLES_AT_ONCE // n
    for done in range(0, trials, step):
        y = simulate.bpsk(rng, (min(step, trials - done), n), snr_db).received
        errors = np.array([estimate(y, m).gamma for m in methods]) / theory.from_db(snr_db) - 1
        sums += [(errors**power).sum(axis=1) for power in (1, 2, 4)]
        advance(y.size)
    bias, nmse, fourth = sums / trials
    spreads = np.sqrt(np.maximum([fourth - nmse**2, nmse - bias**2], 0) / (trials - 1))
    return np.stack([np.transpose([nmse, bias]), spreads.T], axis=-1)


Drawing = tuple[Any, dict[str, Iterable[float]]]


def _axes() -> tuple[Any, Any]:
    figure = new_figure(6.4, 4.8)
    axes = figure.subplots()
    axes.grid(which="both", alpha=0.3)
    return figure, axes


def _inverses() -> Drawing:
    ratio = np.linspace(2 / math.pi, 0.98, 200)
    curves = {
        "exact": theory.h_inverse(ratio),
        "cm": paper.cm(ratio),
        "p2": paper.p2(ratio),
        "am": paper.am(ratio),
    }
    figure, axes = _axes()
    for name, gamma in curves.items():
        style = STYLES[name][:2] + "--" if name in STYLES else "k-"
        axes.semilogy(ratio[1:], gamma[1:], style, label=name)
    axes.set(xlabel="A²/M₂", ylabel="estimate of γ", title="The inverse of h, and its stand-ins")
    axes.legend()
    return figure, {"ratio": ratio, **curves}


def _sweep(axis: str, measure: str, methods: Sequence[str], results: Floats) -> Drawing:
    n, snr_db = np.transpose(SWEEPS[axis])
    x = snr_db if axis == "snr" else n
    table: dict[str, Iterable[float]] = {"n": n, "snr_db": snr_db}
    figure, axes = _axes()
    for method, (value, error) in zip(methods, results.transpose(1, 2, 0), strict=True):
        table |= {method: value, f"{method}_stderr": error}
        axes.plot(
            x, value, STYLES[method], label=method, markersize=4, zorder=2 + (method == "auto")
        )
    if measure == "nmse":
        for name, style, aided in (("ncrlb", "k-", False), ("ncrlb_data_aided", "k--", True)):
            table[name] = bound = theory.ncrlb("gamma", theory.from_db(snr_db), n, aided)
            axes.plot(x, bound, style, linewidth=1, label="bound, data-aided" if aided else "bound")
        axes.set(yscale="log", ylabel="normalised MSE of γ")
    else:
        axes.set(ylim=(-0.2, 1), ylabel="normalised bias of γ")
    if axis == "snr":
        axes.set(xlabel="Es/N0 (dB)", title=f"{_TITLES[measure]}, at N = {n[0]}")
    else:
        axes.set_xscale("log", base=2)
        axes.set_xticks(n, map(str, n))
        axes.set(xlabel="N", title=f"{_TITLES[measure]}, at Es/N0 = {snr_db[0]} dB")
    axes.legend(ncol=2)
    return figure, table


def _csv(table: dict[str, Iterable[float]]) -> bytes:
    rows: list[Sequence[str]] = [list(table)]
    rows += [[f"{value:.6g}" for value in row] for row in zip(*table.values(), strict=True)]
    return "".join(",".join(row) + "\n" for row in rows).encode()
