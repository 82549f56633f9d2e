"""`auto`, its intervals, and window="auto": the tables in the manual."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from gnuradio import blindsnr
from gnuradio.blindsnr import estimate, simulate, theory
from tables import table

RNG = np.random.default_rng(0)
TRIALS = 100_000


def _batches(n: int, snr_db: float, trials: int = TRIALS) -> Iterator[Any]:
    step = 1000
    return (simulate.bpsk(RNG, (step, n), snr_db) for _ in range(trials // step))


def _quality(n: int, snr_db: float) -> tuple[object, ...]:
    gamma, parts = theory.from_db(snr_db), []
    for _, y in _batches(n, snr_db):
        auto = estimate(y)
        low, high = auto.snr_interval()
        covered = (low <= snr_db) & (snr_db <= high)
        parts.append([auto.gamma / gamma - 1, estimate(y, "ml").gamma / gamma - 1, covered])
    ours, paper, covered = np.concatenate(parts, axis=1)
    bound = blindsnr.ncrlb("gamma", gamma, n)
    nmse = (f"{np.mean(errors**2) / bound:.2f}" for errors in (ours, paper))
    return n, snr_db, *nmse, f"{ours.mean():+.1%}", f"{paper.mean():+.1%}", f"{covered.mean():.1%}"


def _scale_loss(n: int, snr_db: float) -> tuple[object, ...]:
    """Against the true LLRs of the same samples, which takes most of the scatter out."""
    gamma, lost = theory.from_db(snr_db), []
    for own in _batches(n, snr_db, 20_000):
        scales = [estimate(own.received, method).llr_scale[:, None] for method in ("auto", "am")]
        for sent, y in (simulate.bpsk(RNG, own.sent.shape, snr_db), own):
            ideal = simulate.information(sent, 4 * gamma * y).mean()
            lost += [ideal - simulate.information(sent, scale * y).mean() for scale in scales]
    shares = np.reshape(lost, (-1, 4)).mean(axis=0) / theory.mi(gamma)
    return n, snr_db, *(f"{share:.1%}" for share in shares)


def _detection(n: int) -> tuple[object, ...]:
    trials = 10**6 if n <= 1024 else 10**5
    alarms = sum(
        estimate(RNG.standard_normal((1000, n), np.float32), "cm").present.sum()
        for _ in range(trials // 1000)
    )
    weakest = (f"{blindsnr.weakest_detectable(n, detection=p):.1f}" for p in (0.99, 0.5))
    return n, *weakest, f"{alarms / trials:.1e}"


def main() -> None:
    points = [(64, db) for db in (-10, -6, -2, 0, 3, 10, 30)]
    points += [(256, -2), (1024, -10), (1024, -6), (1024, 0), (1024, 20), (2048, -6), (8192, -6)]
    table(
        f"{TRIALS} trials a row",
        ("N", "dB", "NMSE/bound, auto", "ml", "Bias, auto", "ml", "95% interval covers"),
        (_quality(*point) for point in points),
    )
    table(
        "Information lost to a wrong scale",
        ("N", "dB", "Fresh samples, auto", "am", "Own samples, auto", "am"),
        (_scale_loss(*point) for point in ((64, -2), (256, -6), (1024, -6), (1024, -10))),
    )
    table(
        "Detection",
        ("Window", "Found in 99%, dB", "In 50%, dB", "False alarms counted"),
        map(_detection, (16, 64, 256, 1024, 4096, 16384)),
    )
    snrs = (-10, -6, -2, 0, 3, 10, 20)
    table(
        "Window needed",
        ("Within", *(f"{db} dB" for db in snrs)),
        ((f"±{x} dB", *blindsnr.window_needed(snrs, x)) for x in (2, 1, 0.5, 0.1)),
    )
    windows = (32, 64, 128, 256, 512, 1024, 2048, 4096, 8192, "auto")
    scenes = {name: simulate.scene(RNG, name, 1 << 23) for name in simulate.SCENES}
    table(
        "Information lost, by window",
        ("Window", *scenes),
        (
            (w, *(f"{s.loss(blindsnr.llr(s.received, window=w)):.2%}" for s in scenes.values()))
            for w in windows
        ),
    )


if __name__ == "__main__":
    main()
