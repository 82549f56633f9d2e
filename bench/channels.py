"""Tables for docs/results/channels.md: each fault, with and without repair, against the best."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from typing import Any

import numpy as np
from gnuradio import blindsnr
from gnuradio.blindsnr import simulate
from tables import table

from simulated.channels import FAULTS, Channel, fault_pairs
from simulated.fec_chains import Link, ldpc_decoder

SNRS_DB = (0, 1, 2, 3, 4, 6, 8, 10, 15, 20, 25)
WITHIN_DB, MOST_LOST = 0.3, 0.02


def measure(channel: Channel, snr_db: float, window: int, count: int) -> tuple[float, float]:
    """The median error in dB, and the share of information lost."""
    sent = channel.send(np.random.default_rng(0), count, snr_db)
    estimates = blindsnr.estimate(sent.received.reshape(-1, window))
    return np.median(estimates.snr_db) - snr_db, sent.loss(
        blindsnr.llr(sent.received, window=window)
    )


def misses(channel: Channel, window: int, count: int) -> dict[int, tuple[float, float]]:
    by_snr = {snr_db: measure(channel, snr_db, window, count) for snr_db in SNRS_DB}
    return {
        db: (e, lost) for db, (e, lost) in by_snr.items() if abs(e) > WITHIN_DB or lost > MOST_LOST
    }


def _kinds() -> Iterator[list[object]]:
    for name, channel in FAULTS.items():
        sent = channel.send(np.random.default_rng(0), 1 << 20, 3)
        snrs = (
            blindsnr.estimate(sent.received.reshape(-1, 1024), robust=r).snr_db
            for r in (False, True)
        )
        llrs = (*(blindsnr.llr(sent.received, robust=r) for r in (False, True)), sent.best)
        bits = (simulate.information(sent.sent, llr).mean() for llr in llrs)
        yield [name, *(f"{np.median(db):.1f}" for db in snrs), *(f"{each:.3f}" for each in bits)]


def _holds(channel: Channel, window: int) -> str:
    missed = misses(channel, window, 1 << 20)
    runs = "".join(" " if db in missed else chr(65 + k) for k, db in enumerate(SNRS_DB)).split()
    ends = [dict.fromkeys(str(SNRS_DB[ord(run[k]) - 65]) for k in (0, -1)) for run in runs]
    return ", ".join(" to ".join(each) for each in ends) or "nowhere"


def _pairs() -> Iterator[list[object]]:
    for name, channel in fault_pairs().items():
        if missed := misses(channel, 1024, 1 << 18):
            errors, lost = np.transpose([*missed.values()])
            yield [
                name,
                ", ".join(map(str, missed)),
                f"{np.abs(errors).max():.2f}",
                f"{lost.max():.1%}",
            ]


def _frames() -> Iterator[list[object]]:
    for code, scaling, ebn0_db in (("ldpc", "ldpc", 3.5), ("cc", "viterbi", 5)):
        for share in (0, 0.01, 0.03):
            link = Link.simulate(code, ebn0_db, 500).with_impulses(share, 10)
            lost = [link.lost(1, decoder=ldpc_decoder(sigma=0.5) if code == "ldpc" else None)]
            lost += [
                link.lost(1, blindsnr.llr_ff(scaling=scaling, robust=r)) for r in (False, True)
            ]
            yield [code, ebn0_db, f"{share:.0%}", *(f"{each.mean():.1%}" for each in lost)]


def main() -> None:
    ranges = ([name, *(_holds(each, n) for n in (1024, 256, 128))] for name, each in FAULTS.items())
    tables: dict[str, Any] = {
        "kinds": (
            "At 3 dB and window 1024",
            ("Fault", "SNR, AWGN", "robust", "Bits, AWGN", "robust", "best possible"),
            _kinds(),
        ),
        "frames": (
            "Frames lost",
            ("Code", "Eb/N0, dB", "Impulses", "Raw", "AWGN", "Robust"),
            _frames(),
        ),
        "ranges": (
            f"The Es/N0 in dB at which the targets hold, among {SNRS_DB}",
            ("Fault", "Window 1024", "256", "128"),
            ranges,
        ),
        "pairs": (
            f"Those of {len(fault_pairs())} pairs that miss a target",
            ("Pair", "At dB", "Worst error, dB", "Most lost"),
            _pairs(),
        ),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=tables)
    only = parser.parse_args().only
    for name in [only] if only else tables:
        table(*tables[name])


if __name__ == "__main__":
    main()
