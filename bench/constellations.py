"""The tables of docs/results/modulations.md."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from gnuradio import blindsnr
from gnuradio.blindsnr import simulate, theory
from gnuradio.blindsnr.modulation.constellations import STEPS
from tables import table

from simulated.modulation_losses import WINDOW, differential_loss, dpsk_loss, errors, loss

RANGES: dict[str, tuple[Any, tuple[int, ...]]] = {
    "8PSK": ("8psk", (4, 10, 20, 30)),
    "16QAM": ("16qam", (4, 10, 20, 30)),
    "16APSK": ("16apsk", (8, 14, 20)),
    "32APSK": ("32apsk", (14, 22)),
    "64QAM": ("64qam", (12, 16, 22, 30)),
    "256QAM": ("256qam", (22, 30)),
}


def _accuracy() -> Iterator[list[object]]:
    for name, (modulation, snrs_db) in RANGES.items():
        for snr_db in snrs_db:
            relative_errors = errors(modulation, snr_db, 10_000)
            bound = blindsnr.ncrlb("gamma", theory.from_db(snr_db), WINDOW, modulation=modulation)
            lost = loss(modulation, snr_db, 1 << 19)
            yield [
                name,
                snr_db,
                f"{np.mean(relative_errors**2) / bound:.2f}",
                f"{relative_errors.mean():+.1%}",
                f"{abs(lost):.2%}",
            ]


def _mer(modulation: str, snrs_db: tuple[int, ...]) -> Iterator[list[object]]:
    rng = np.random.default_rng(0)
    z = np.array([simulate.points(rng, 1 << 20, snr_db, modulation).received for snr_db in snrs_db])
    estimates = blindsnr.estimate(z, modulation=modulation)
    for field in ("snr_db", "mer_db"):
        yield [
            f"{modulation.upper()}, `{field}`",
            *(f"{db:.1f}" for db in getattr(estimates, field)),
        ]


def main() -> None:
    header = ("Modulation", "Es/N0, dB", "NMSE/bound", "Bias", "Information lost")
    table(f"Window {WINDOW}", header, _accuracy())
    snrs_db = (0, 3, 6, 10, 15, 20)
    table(
        "Information lost with no carrier lock",
        ("Es/N0, dB", *snrs_db),
        ([name, *(f"{abs(dpsk_loss(name, db, 1 << 21)):.2%}" for db in snrs_db)] for name in STEPS),
    )
    table(
        "Information lost with differential=True",
        ("Es/N0, dB", *snrs_db),
        (
            [name, *(f"{abs(differential_loss(name, db, 1 << 19)):.2%}" for db in snrs_db)]
            for name in ("bpsk", "qpsk", "8psk", "16qam")
        ),
    )
    table(
        "MER",
        ("True Es/N0, dB", *snrs_db),
        (row for name in ("qpsk", "16qam") for row in _mer(name, snrs_db)),
    )


if __name__ == "__main__":
    main()
