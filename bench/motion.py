"""The tables and the picture of the manual that are about a gain that moves."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from gnuradio.blindsnr.estimation.models.impairment import ImpairmentFit, tracks
from gnuradio.blindsnr.estimation.pipeline.refit import refit
from matplotlib.figure import Figure
from tables import table

from simulated import harm, promise
from simulated.links import MOTIONS, WORKING, follow, scatter, send
from simulated.loops import frames_lost_behind_costas

COUNT = 1 << 16


def _following(above_db: int) -> Iterator[list[object]]:
    for name, (_, working_db) in WORKING.items():
        if name == "real BPSK":
            continue
        outcomes = []
        for motion in MOTIONS.values():
            rng = np.random.default_rng(1)
            link = send(rng, name, working_db + above_db, COUNT, motion(rng, COUNT))
            outcomes.append([follow(link, window) for window in (1024, "auto")])
        lost, error, trusted, _ = np.moveaxis(np.array(outcomes), -1, 0)
        yield [
            name,
            working_db + above_db,
            *(f"{max(each, 0):.1%}" for each in lost.max(axis=1)),
            f"{np.abs(error).max():.1f}",
            f"{trusted.min():.0%}",
        ]


def _harm(trials: int = 400) -> Iterator[list[object]]:
    for mild in (True, False):
        links = (
            harm.trial([1, k], [*WORKING][k % len(WORKING)], 8192, mild)[0] for k in range(trials)
        )
        losses = np.array(
            [[harm.harm(link, window) for window in (1024, "auto")] for link in links]
        )
        for window, each in zip((1024, "auto"), losses.T, strict=True):
            kind = "Mild" if mild else "Full strength"
            yield [
                kind,
                window,
                f"{(each > 0.01).sum()} of {trials}",
                f"{each.max():.3f}",
                f"{-each.mean():.3f}",
            ]


def _promise() -> Iterator[list[object]]:
    for name, (make, snrs_db) in promise.OUTSIDE.items():
        for snr_db in snrs_db:
            tally = promise.tally(make(np.random.default_rng(1), snr_db, 2 * COUNT))
            yield [
                name,
                snr_db,
                f"{tally.trusted:.0%}",
                round(tally.predicted),
                round(tally.counted),
            ]


def _costas() -> Iterator[list[object]]:
    for snr_db in (14, 17, 20, 25, 30, 35):
        yield [
            snr_db,
            *(frames_lost_behind_costas(snr_db, 40, robust=each) for each in (True, False)),
        ]


def _picture(path: Path) -> None:
    rng, count = np.random.default_rng(3), 4096
    link = send(
        rng,
        "16QAM",
        22,
        count,
        np.abs(scatter(rng, count, 1000)) * MOTIONS["6° wobble over 600"](rng, count),
    )
    windows = refit(link.received.reshape(-1, 1024), link.constellation)
    fits = [fit for fit in windows if isinstance(fit, ImpairmentFit)]
    amplitudes = np.ravel(
        [tracks.at_symbols(fit.model.amplitudes * fit.inspection.scale) for fit in fits]
    )
    phases = np.ravel([tracks.at_symbols(fit.model.phases) for fit in fits])
    figure = Figure(figsize=(10, 4.4), layout="constrained")
    axes = figure.subplot_mosaic(
        [["amplitude", "amplitude", "before"], ["phase", "phase", "after"]]
    )
    axes["amplitude"].plot(
        20 * np.log10(np.abs(link.received)), ".", color="0.8", markersize=1.5, label="samples"
    )
    for name, truth, fitted in (
        ("amplitude", 20 * np.log10(np.abs(link.gain)), 20 * np.log10(amplitudes)),
        ("phase", np.degrees(np.angle(link.gain)), np.degrees(phases)),
    ):
        axes[name].plot(truth, "k", linewidth=2.5, label="true gain")
        axes[name].plot(fitted, "C1", linewidth=1.2, label="fitted, blind")
        axes[name].set(xlim=(0, count), xticks=range(0, count + 1, 1024))
        axes[name].grid(axis="x")
    axes["amplitude"].set(ylabel="Amplitude, dB", ylim=(-30, 12))
    axes["amplitude"].legend(loc="lower left", ncols=3, markerscale=6)
    axes["phase"].set(ylabel="Phase, degrees", xlabel="Symbol, in windows of 1024")
    for name, title, z in (
        ("before", "As received", link.received),
        ("after", "Over the fitted gain", link.received / amplitudes * np.exp(-1j * phases)),
    ):
        axes[name].plot(z.real, z.imag, ".", markersize=1)
        axes[name].set(
            title=title, xlim=(-1.6, 1.6), ylim=(-1.6, 1.6), aspect=1, xticks=[], yticks=[]
        )
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=100)


def main() -> None:
    following = ("Constellation", "Es/N0, dB", *MOTIONS, "SNR error, dB", "Trusted")
    tables = {
        "working": ("Information lost at the working SNR", following, _following(0)),
        "above": ("And 3 dB above it", following, _following(3)),
        "harm": (
            "Bits lost against robust=False",
            ("Faults", "Window", "Over 0.01", "Most", "Mean gain"),
            _harm(),
        ),
        "promise": (
            "Errors in trusted windows",
            ("Fault", "Es/N0, dB", "Trusted", "Predicted", "Counted"),
            _promise(),
        ),
        "costas": (
            "Frames of 40 lost behind the Costas loop",
            ("Es/N0, dB", "Default", "AWGN"),
            _costas(),
        ),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=[*tables, "picture"])
    only = parser.parse_args().only
    if only in (None, "picture"):
        _picture(Path("build/bench/tracked_fade.png"))
    for name, each in tables.items():
        if only in (None, name):
            table(*each)


if __name__ == "__main__":
    main()
