"""The tables of docs/modulations.md."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from gnuradio import blindsnr
from gnuradio.blindsnr import simulate, theory
from scipy import special
from tables import table

WINDOW = 1024
RANGES: dict[str, tuple[Any, tuple[int, ...]]] = {
    "8PSK": ("8psk", (4, 10, 20, 30)),
    "16QAM": ("16qam", (4, 10, 20, 30)),
    "16APSK": (simulate.APSK16, (8, 14, 20)),
    "64QAM": ("64qam", (12, 16, 22, 30)),
}


def errors(modulation: Any, snr_db: float, trials: int) -> Any:
    """Of γ, relative, in each window."""
    z = simulate.points(np.random.default_rng(0), (trials, WINDOW), snr_db, modulation).received
    return blindsnr.estimate(z, modulation=modulation).gamma / theory.from_db(snr_db) - 1


def _lost(sent: Any, ours: Any, true: Any) -> float:
    return 1 - simulate.information(sent, ours).sum() / simulate.information(sent, true).sum()


def loss(modulation: Any, snr_db: float, count: int) -> float:
    """The share of the information lost, against the true gain and noise."""
    sent, z = simulate.points(np.random.default_rng(1), count, snr_db, modulation)
    return _lost(
        sent, blindsnr.llr(30 * z, modulation=modulation), simulate.true_llr(z, snr_db, modulation)
    )


def dbpsk_loss(snr_db: float, count: int) -> float:
    sent, z = simulate.dbpsk(np.random.default_rng(1), count, snr_db)
    changed, kept = (2 * theory.from_db(snr_db) * np.abs(z[1:] + sign * z[:-1]) for sign in (-1, 1))
    true = changed - kept + np.log(special.i0e(changed) / special.i0e(kept))
    return _lost(sent[1:], blindsnr.llr(30 * z, modulation="dbpsk")[1:], true)


def _accuracy() -> Iterator[list[object]]:
    for name, (modulation, snrs_db) in RANGES.items():
        for snr_db in snrs_db:
            found = errors(modulation, snr_db, 10_000)
            bound = blindsnr.ncrlb("gamma", theory.from_db(snr_db), WINDOW, modulation=modulation)
            lost = loss(modulation, snr_db, 1 << 19)
            yield [
                name,
                snr_db,
                f"{np.mean(found**2) / bound:.2f}",
                f"{found.mean():+.1%}",
                f"{abs(lost):.2%}",
            ]


def _mer(modulation: str, snrs_db: tuple[int, ...]) -> Iterator[list[object]]:
    rng = np.random.default_rng(0)
    z = np.array([simulate.points(rng, 1 << 20, snr_db, modulation).received for snr_db in snrs_db])
    found = blindsnr.estimate(z, modulation=modulation)
    for field in ("snr_db", "mer_db"):
        yield [f"{modulation.upper()}, `{field}`", *(f"{db:.1f}" for db in getattr(found, field))]


def main() -> None:
    header = ("Modulation", "Es/N0, dB", "NMSE/bound", "Bias", "Information lost")
    table(f"Window {WINDOW}", header, _accuracy())
    snrs_db = (0, 3, 6, 10, 15, 20)
    table(
        "DBPSK",
        ("Es/N0, dB", *snrs_db),
        [["Information lost", *(f"{abs(dbpsk_loss(db, 1 << 21)):.2%}" for db in snrs_db)]],
    )
    table(
        "MER",
        ("True Es/N0, dB", *snrs_db),
        (row for name in ("qpsk", "16qam") for row in _mer(name, snrs_db)),
    )


if __name__ == "__main__":
    main()
