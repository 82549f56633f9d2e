"""The command's headline SNR and its interval, on simulated captures."""

from __future__ import annotations

from typing import Any

import numpy as np
from gnuradio.blindsnr import simulate
from gnuradio.blindsnr.analysis.survey import Advisor, Survey
from gnuradio.blindsnr.estimation.settings import Settings

WINDOWS = (16, 64, 256, 1024, 16384, "auto")


def headlines(modulation: str, snr_db: float, window: Any, count: int, trials: int) -> Any:
    """A row for each capture: the figure, and the ends of its interval."""
    rng, rows = np.random.default_rng(0), []
    for _ in range(trials):
        survey = Survey(Settings(window=window, modulation=modulation))
        z = simulate.points(rng, count, snr_db, modulation).received
        survey.add(z.real.copy() if modulation == "bpsk" else z)
        bursts = survey.finish(Advisor(), is_misread=False)[0]
        main = bursts.main()
        result = None if main is None else bursts.estimate[main]
        rows.append([result.snr_db, *result.snr_interval()] if result else [np.nan] * 3)
    return np.array(rows)


def coverage(modulation: str, snr_db: float, window: Any, count: int, trials: int) -> float:
    _, low, high = headlines(modulation, snr_db, window, count, trials).T
    return np.mean((low < snr_db) & (snr_db < high))
