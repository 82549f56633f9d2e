"""The accuracy, the speed and the memory of `blindsnr monitor`."""

from __future__ import annotations

import multiprocessing
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np
from tables import chosen_tables, table

from simulated import dongle, monitored_links, random_links

LINKS, SAMP_RATE = 1000, 2_400_000
#: What is sent, as a baud rate, a modulation and an Es/N0 in dB; the --baud; the seconds of it.
STREAMS = (
    (9600, "bpsk", None, "9600", 60),
    (1200, "bpsk", 10, "1200", 60),
    (9600, "bpsk", 10, "9600", 60),
    (9600, "bpsk", 10, "9600", 3600),
    (72_000, "oqpsk", 10, "72000", 60),
    (927_000, "bpsk", 10, "927000", 60),
    (9600, "bpsk", None, "auto", 60),
)
#: The seconds of samples that are made, and sent again and again. A burst fills three of them.
LOOP = 4


def _accuracy() -> Iterator[list[object]]:
    is_slow = np.array([random_links.draw(seed).link.baud < 1200 for seed in range(LINKS)])
    with multiprocessing.Pool() as pool:
        for label, factor, seeds in (
            ("From 1200", 1, np.flatnonzero(~is_slow)),
            ("Under 1200", 1, np.flatnonzero(is_slow)),
            ("Given 10% too low", 0.9, np.arange(LINKS // 4)),
        ):
            run = partial(monitored_links.outcome, baud_factor=factor)
            outcomes = pool.map(run, seeds.tolist(), 4)
            errors, alarms = (np.concatenate(column) for column in zip(*outcomes, strict=True))
            trusted = np.abs(errors[np.isfinite(errors)])
            yield [
                *(label, len(seeds), len(errors), len(trusted)),
                *(
                    f"{np.quantile(trusted, share):.2f}" if len(trusted) else ""
                    for share in (0.5, 0.99)
                ),
                f"{alarms.sum():.0f} of {len(alarms)}",
            ]


def _send(pipe: IO[bytes], data: bytes, times: int) -> None:
    for _ in range(times):
        pipe.write(data)
    pipe.flush()


def _speed() -> Iterator[list[object]]:
    for baud, modulation, snr_db, given, seconds in STREAMS:
        bursts = [(0.5, 3.5, snr_db)] if snr_db else []
        data = dongle.capture(bursts, LOOP, SAMP_RATE, baud, 100e3, modulation).tobytes()
        command = [sys.executable, "-m", "gnuradio.blindsnr", "monitor", "-", "--json"]
        command += ["--format=cu8", f"--samp-rate={SAMP_RATE}", f"--baud={given}"]
        command += [f"--modulation={modulation}"] * (given != "auto")
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        with subprocess.Popen(command, **pipes) as process:  # type: ignore[call-overload]
            start, arguments = time.perf_counter(), (process.stdin, data, seconds // LOOP + 1)
            (sender := threading.Thread(target=_send, args=arguments)).start()
            for _ in range(seconds):
                process.stdout.readline()
            speed = seconds / (time.perf_counter() - start)
            status = Path(f"/proc/{process.pid}/status").read_text()
            sender.join()
            process.communicate()
        signal = f"{modulation.upper()}, {baud} baud" if snr_db else "Noise"
        megabytes = int(status.split("VmHWM:")[1].split()[0]) / 1000
        yield [signal, given, seconds, f"{speed:.1f}", f"{megabytes:.0f}"]


def main() -> None:
    errors = "Median error, dB", "99% are under"
    tables = {
        "accuracy": (
            "Links drawn at random",
            ("Baud", "Links", "Seconds", "Trusted", *errors, "Trusted with no signal"),
            _accuracy(),
        ),
        "speed": (
            "From a pipe of bytes at 2.4 MS/s",
            ("Signal", "`--baud`", "Seconds", "Times real time", "Peak MB"),
            _speed(),
        ),
    }
    for arguments in chosen_tables(__doc__, tables):
        table(*arguments)


if __name__ == "__main__":
    main()
