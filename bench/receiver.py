"""The receiver on simulated bursts. It also remakes examples/pass.wav, in the plots' folder."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import soundfile
from gnuradio import gr
from passes import Pass, shaped
from tables import PLOTS, table

BURSTS = 100


def _rows() -> Iterator[list[object]]:
    for baud, samp_rate in ((1200, 12_000), (9600, 48_000)):
        for snr_db in (0, 2, 5, 10, 15):
            rng, heard = np.random.default_rng(0), []
            for offset, drift, ppm in rng.choice([-1, 1], (BURSTS, 3)) * [0.5, 200, 200]:
                heard.append(Pass(snr_db, baud, samp_rate, offset, drift, ppm).hear(rng))
            found, slipped = np.transpose(heard)
            lost = np.quantile(snr_db - found, [0.5, 0.9])
            yield [baud, snr_db, *(f"{db:.2f}" for db in lost), f"{slipped.mean():.0%}"]


def example_pass() -> None:
    """Two seconds, with bursts at 10 dB and at 4 dB."""
    rng, rate, baud = np.random.default_rng(0), 48_000, 9600
    sizes = np.repeat([0, 10**0.5, 0, 10**0.2, 0], [2400, 6000, 3000, 5400, 2400])
    baseband = shaped(sizes * rng.choice([-1, 1], len(sizes)), rate / baud)
    time = np.arange(len(baseband)) / rate
    audio = baseband * np.cos(2 * np.pi * (12_400 - 60 * time) * time) * np.sqrt(4 * baud / rate)
    PLOTS.mkdir(parents=True, exist_ok=True)
    soundfile.write(
        PLOTS / "pass.wav", (audio + rng.standard_normal(len(audio))) / 10, rate, "PCM_16"
    )


def main() -> None:
    gr.logging().set_default_level(gr.log_levels.warn)
    example_pass()
    header = ("Baud", "Es/N0, dB", "Median loss, dB", "90% lose under", "Bursts with a slip")
    table(f"{BURSTS} bursts of 2000 symbols a row", header, _rows())


if __name__ == "__main__":
    main()
