"""The error of the SNR, and the information that the LLRs lose, for any modulation."""

from __future__ import annotations

from typing import Any

import numpy as np
from gnuradio import blindsnr
from gnuradio.blindsnr import simulate, theory
from gnuradio.blindsnr.estimation.models import differential_coding, noncoherent
from gnuradio.blindsnr.estimation.settings import Settings
from gnuradio.blindsnr.modulation.constellations import STEPS

from simulated.channels import dpsk, true_llr

WINDOW = 1024


def errors(modulation: Any, snr_db: float, trials: int) -> Any:
    """Of γ, relative, in each window."""
    z = simulate.points(np.random.default_rng(0), (trials, WINDOW), snr_db, modulation).received
    return blindsnr.estimate(z, modulation=modulation).gamma / theory.from_db(snr_db) - 1


def _lost(sent: Any, ours: Any, true: Any) -> float:
    return 1 - simulate.information(sent, ours).sum() / simulate.information(sent, true).sum()


def loss(modulation: Any, snr_db: float, count: int) -> float:
    """The share of the information lost, against the true gain and noise."""
    sent, z = simulate.points(np.random.default_rng(1), count, snr_db, modulation)
    return _lost(sent, blindsnr.llr(30 * z, modulation=modulation), true_llr(z, snr_db, modulation))


def dpsk_loss(modulation: str, snr_db: float, count: int) -> float:
    """Against the same detector, told the gain, the noise and the frequency offset."""
    sent, z = dpsk(np.random.default_rng(1), count, snr_db, modulation, frequency_offset := 0.01)
    steps, told = STEPS[modulation], 2 * theory.from_db(snr_db) * z.astype(complex)
    true = noncoherent.llrs(told[1:], told[:-1] * np.exp(1j * frequency_offset), steps).ravel()
    ours = blindsnr.llr(30 * z, modulation=modulation)
    return _lost(sent[steps.bits :], ours[steps.bits :], true)


def differential_loss(modulation: Any, snr_db: float, count: int) -> float:
    """With `differential`, against the same sum over two symbols, told the gain and the noise."""
    constellation, rng = Settings(modulation=modulation).constellation, np.random.default_rng(1)
    assert constellation
    points = constellation.array
    labels = rng.integers(0, len(points), count)
    noise = rng.normal(0, (2 * theory.from_db(snr_db)) ** -0.5, 2 * count).view(complex)
    z = points[labels.cumsum() % len(points)] + noise
    logs = -(np.abs(z - points[:, None]) ** 2) * theory.from_db(snr_db)
    true = differential_coding.llrs(logs, tuple(range(len(points)))).ravel()
    ours = blindsnr.llr(30 * z, modulation=modulation, differential=True)[constellation.bits :]
    return _lost(2.0 * constellation.labels[labels[1:]].ravel() - 1, ours, true)
