"""The links that are drawn at random, through `blindsnr monitor`."""

from __future__ import annotations

import json
from typing import NamedTuple

import numpy as np
from gnuradio import blindsnr

from simulated import front_ends, random_links

#: A second counts if it has at least this many of the link's symbols.
_FEWEST = 256


class Outcome(NamedTuple):
    #: For each second with the signal: its reading less the data-aided SNR of the receiver's
    #: symbols, or NaN if no figure is trusted.
    errors_db: list[float]
    #: For each second with none of it: whether a figure was trusted.
    false_alarms: list[bool]


def outcome(seed: int, baud_factor: float = 1) -> Outcome:
    """The monitor is told `baud_factor` times the baud rate, which must not exceed 1."""
    link, carrier, _ = random_links.draw(seed)
    capture = link.send(np.random.default_rng([1, seed]))
    options = {
        "samp_rate": link.samp_rate,
        "baud": link.baud * baud_factor,
        "modulation": link.modulation,
        "rolloff": link.rolloff,
        "carrier": carrier,
    }
    output = front_ends.printed_by("monitor", capture.samples, **options)

    settings = link.samp_rate, link.baud, link.modulation, link.rolloff, carrier
    symbols = np.nan_to_num(capture.aligned(blindsnr.receive(capture.samples, *settings)))
    symbols = symbols.real if link.modulation == "bpsk" else symbols
    sent, symbols = capture.sent[symbols != 0], symbols[symbols != 0]
    amplitude = np.mean(symbols * sent.conj()).real
    noise = np.mean(np.abs(symbols - amplitude * sent) ** 2)
    snr_db = 10 * np.log10(amplitude**2 / noise / (2 if link.modulation == "bpsk" else 1))

    result, start = Outcome([], []), (link.gap or 0) / link.baud
    for second, line in enumerate(map(json.loads, output.splitlines())):
        overlap = min(second + 1, start + link.length / link.baud) - max(second, start)
        if overlap >= min(_FEWEST / link.baud, 1):
            result.errors_db.append(line["snr_db"] - snr_db if line["trusted"] else np.nan)
        elif overlap < -16 / link.baud:
            result.false_alarms.append(line["trusted"])
    return result
