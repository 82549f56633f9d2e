"""The inputs behind a release's `radio_answers.json`: the receiver, the equalizer and the commands.

As in corpus.py, the inputs use NumPy's frozen RandomState, and the answers use only what is public.

    python tests/released/radio_corpus.py RECORDINGS OUT.json
"""

import io
import json
import sys
import tempfile
import zlib
from contextlib import redirect_stderr, redirect_stdout
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
from gnuradio import blindsnr
from gnuradio.blindsnr.cli import main

#: The symbols that are kept of each output, evenly spaced.
KEPT = 24
#: Each link's modulation, Es/N0 in dB, baud rate, samples a symbol, and what else it has.
LINKS = {
    "weak bpsk": ("bpsk", 0, 9600, 5, {"offset": 0.3}),
    "drifting bpsk": ("bpsk", 10, 1200, 40, {"offset": -3, "drift": 150}),
    "bpsk as audio": ("bpsk", 12, 2400, 20, {"offset": 2.5, "is_real": True}),
    "bpsk beside dc": ("bpsk", 8, 9600, 4, {"offset": 0.1, "spur": (2, 0)}),
    "qpsk": ("qpsk", 8, 72_000, 3, {"offset": 0.2}),
    "strong qpsk with a spur": ("qpsk", 28, 4800, 10, {"spur": (0.1, 0.3)}),
    "qpsk with an echo": ("qpsk", 15, 9600, 5, {"echo": 0.3}),
    "oqpsk": ("oqpsk", 9, 9600, 8, {"offset": -0.5, "drift": -100}),
    "strong oqpsk": ("oqpsk", 30, 72_000, 4, {}),
}
RECORDINGS = {
    "ao73.wav": ("--baud", 1200),
    "aero.wav": ("--baud", "auto"),
    "by02.wav": ("--baud", 9600),
    "by701.wav": ("--baud", 9600),
    "entrysat.wav": ("--baud", 9600),
    "meteor_dc.wav": ("--baud", 72_000, "--modulation", "qpsk", "--rolloff", 0.6),
}
POINTS = {
    "bpsk": np.array([-1, 1]),
    "qpsk": np.exp(0.5j * np.pi * (np.arange(4) + 0.5)),
    "16qam": np.add.outer([-3, -1, 1, 3], [-3j, -1j, 1j, 3j]).ravel() / 10**0.5,
}


def _random(name):
    return np.random.RandomState(zlib.crc32(name.encode()))


def _capture(name, offset=0, drift=0, is_real=False, spur=(0, 0), echo=0):
    """Root-raised-cosine pulses of roll-off 0.35. Frequencies are in bauds, and drift in Hz/s."""
    modulation, snr_db, baud, sps, _ = LINKS[name]
    random, count = _random(name), min(3 * baud, 30_000)
    sent = random.choice(POINTS[modulation.removeprefix("o")], count) + 0j
    sent += echo * np.roll(sent, 1)
    impulses = np.zeros(count * sps, complex)
    impulses.real[::sps] = sent.real
    impulses.imag[sps // 2 * (modulation == "oqpsk") :: sps] = sent.imag
    across = (np.abs(np.fft.fftfreq(count * sps, 1 / sps)) - 0.5) / 0.35 + 0.5
    baseband = sps * np.fft.ifft(np.fft.fft(impulses) * np.cos(np.pi / 2 * across.clip(0, 1)))
    times = np.arange(count * sps) / sps
    signal = baseband * np.exp(2j * np.pi * (offset + drift * times / baud**2 / 2) * times)
    signal += spur[0] * np.exp(2j * np.pi * spur[1] * times)
    noise = random.standard_normal(2 * len(times)).view(complex) * (sps / 2) ** 0.5
    noise /= 10 ** (snr_db / 20)
    return (2**0.5 * signal + noise).real.astype("f4") if is_real else (signal + noise).astype("c8")


def _described(symbols, modulation):
    kept = symbols[np.linspace(100, len(symbols) - 100, KEPT).astype(int)].astype(complex)
    snr_db = blindsnr.estimate(symbols, modulation=modulation).snr_db
    return {"count": len(symbols), "snr_db": snr_db, "symbols": kept.view(float).round(4).tolist()}


def _printed(*arguments):
    with redirect_stdout(io.StringIO()) as output, redirect_stderr(io.StringIO()):
        with mock.patch("signal.signal"):
            assert main([*map(str, arguments), "--json"]) == 0
        return output.getvalue()


def _commands(path, *flags):
    report = json.loads(_printed("analyze", path, *flags))
    return {
        "analyze": {key: report[key] for key in ("modulation", "snr_db", "baud")}
        | {
            "warnings": [warning["code"] for warning in report["warnings"]],
            "removed": [spur["kind"] for spur in report["removed"]],
        },
        "monitor": [json.loads(line) for line in _printed("monitor", path, *flags).splitlines()],
    }


def _link(name):
    modulation, _, baud, sps, extras = LINKS[name]
    samples = _capture(name, **extras)
    symbols = blindsnr.receive(samples, sps * baud, baud, modulation)
    flags = "--samp-rate", sps * baud, "--baud", baud, "--modulation", modulation
    with tempfile.TemporaryDirectory() as folder:
        samples.tofile(path := Path(folder, "link.f32" if samples.itemsize == 4 else "link.cf32"))
        reports = _commands(path, *flags)
    return {"receive": _described(symbols, modulation.removeprefix("o")), **reports}


def _equalized(modulation, snr_db, echo):
    random = _random(f"{modulation} {snr_db} {echo}")
    sent = random.choice(POINTS[modulation], 20_000)
    noise = random.standard_normal(40_000).view(complex) * (0.5 / 10 ** (snr_db / 10)) ** 0.5
    samples = sent + echo * np.roll(sent, 1) - echo / 2 * np.roll(sent, -2) + noise
    samples = samples.real if modulation == "bpsk" else samples
    return _described(blindsnr.equalize(samples, modulation), modulation)


def cases(path_of):
    """For each case, a function that gives its answers. `path_of` finds a recording by its name."""

    def recording(name):
        return _commands(path_of(name), *RECORDINGS[name])

    equalizer = {
        f"equalize {modulation}, echo {echo}": partial(_equalized, modulation, snr_db, echo)
        for modulation, snr_db in (("bpsk", 8), ("qpsk", 15), ("16qam", 22))
        for echo in (0, 0.25)
    }
    return (
        {name: partial(_link, name) for name in LINKS}
        | {name: partial(recording, name) for name in RECORDINGS}
        | equalizer
    )


if __name__ == "__main__":
    recordings, out = sys.argv[1:]
    lines = (
        f"{json.dumps(name)}: {json.dumps(case())}"
        for name, case in cases(Path(recordings).joinpath).items()
    )
    Path(out).write_text("{\n" + ",\n".join(lines) + "\n}\n")
