"""Frames from real passes, against gr-satellites; false frames from noise; and the speed."""

from __future__ import annotations

import csv
import gzip
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from itertools import product
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import satellite_peer as peer
import soundfile
from gnuradio import gr
from gnuradio.blindsnr import decoding
from gnuradio.blindsnr.core import streams
from scipy import ndimage, signal
from tables import RECORDINGS, chosen_tables, table

from simulated import downlinks
from simulated.downlinks import Burst, Transmitter
from simulated.radio_links import Array

Row = list[object]
Change = Callable[[Array, float, np.random.Generator], Array]
#: For each capture of I and Q: its carrier and deviation in Hz, which only gr-satellites is told,
#: and the noise in counts that brings it to about 8 dB.
CAPTURES = {
    "strand1": (-13745, 2410, 6.93),
    "suomi": (-23339, 2410, 0.75),
    "lume1": (-11521, 1620, 0.38),
    "swampsat2": (-19724, 3390, 1.49),
    "rhw": (-13968, 4940, 0.62),
    "opssat": (-12680, 2400, 0.90),
    "aausat": (-9784, 1200, 0),
    "atl1": (-20474, 300, 0),
    "gomx1": (-17500, 0, 0),
}
DRAWS = 3


class Recording(NamedTuple):
    file: str
    satellite: str

    @property
    def capture(self) -> tuple[float, float, float] | None:
        return CAPTURES.get(self.file.removesuffix(".cu8.gz"))

    def read(self) -> tuple[Array, float]:
        if not self.capture:
            return soundfile.read(RECORDINGS / self.file, dtype="float32")
        counts = np.frombuffer(gzip.decompress((RECORDINGS / self.file).read_bytes()), "u1")
        return (counts - np.float32(127.5)).view(np.complex64), 240_000

    def counts(self, samples: Array, samp_rate: float) -> tuple[int, int]:
        """Our distinct frames, and those of gr-satellites."""
        ours = len({frame.data for frame in _decoded(self.satellite, [samples], samp_rate)})
        carrier, deviation, _ = self.capture or (0, 0, 0)
        if carrier:
            samples = samples * np.exp(-2j * np.pi * carrier / samp_rate * np.arange(len(samples)))
        flags = f"--deviation {deviation}" if deviation else ""
        return ours, peer.satellite_frames(self.satellite, samples, samp_rate, flags)


def _recordings() -> list[Recording]:
    rows = csv.DictReader((RECORDINGS / "satellites.csv").read_text().splitlines())
    return [Recording(row["file"], row["satellite"]) for row in rows]


def _decoded(satellite: str, chunks: list[Array], samp_rate: float) -> list[decoding.Frame]:
    source = decoding.Input(samp_rate, not np.iscomplexobj(chunks[0]))
    with closing(decoding.Decoder(decoding.find(satellite), source)) as decoder:
        return [*streams.run(decoder, chunks)]


def _quiet() -> None:
    gr.logging().set_default_level(gr.log_levels.err)


def _mapped(function: Any, items: Any) -> list[Any]:
    with get_context("spawn").Pool(initializer=_quiet, maxtasksperchild=20) as pool:
        return pool.starmap(function, items, 1)


def _as_recorded(recording: Recording) -> tuple[int, int]:
    return recording.counts(*recording.read())


def _passes() -> Iterator[Row]:
    counts = _mapped(_as_recorded, [(each,) for each in _recordings()])
    yield from ([*each, *both] for each, both in zip(_recordings(), counts, strict=True))
    yield ["All", "", *np.sum(counts, axis=0)]


def _late(audio: Array, rate: float, rng: np.random.Generator) -> Array:
    noise = audio.std() * rng.standard_normal(round(rng.uniform(0, 1) * rate))
    return np.r_[noise, audio]


def _noisy(audio: Array, rate: float, rng: np.random.Generator) -> Array:
    return audio + rng.uniform(0.2, 0.6) * audio.std() * rng.standard_normal(len(audio))


def _coupled(audio: Array, rate: float, rng: np.random.Generator) -> Array:
    return signal.lfilter(*signal.butter(1, rng.uniform(10, 60), "high", fs=rate), audio)


def _blocked(audio: Array, rate: float, rng: np.random.Generator) -> Array:
    return audio - ndimage.uniform_filter1d(audio, round(rng.uniform(0.01, 0.05) * rate))


def _retuned(audio: Array, rate: float, rng: np.random.Generator) -> Array:
    times = np.arange(len(audio)) / rate + rng.random()
    return audio + rng.uniform(0.2, 0.6) * audio.std() * (times // 0.25 % 2 - 0.5)


def _clipped(audio: Array, rate: float, rng: np.random.Generator) -> Array:
    limit = np.quantile(np.abs(audio), rng.uniform(0.5, 0.9))
    return audio.clip(-limit, limit)


CHANGES: dict[str, Change] = {
    "Up to 1 s of noise before it": _late,
    "Noise of 0.2 to 0.6 of its RMS": _noisy,
    "AC coupling at 10 to 60 Hz": _coupled,
    "A DC blocker of 10 to 50 ms": _blocked,
    "A step in the baseline each 0.25 s": _retuned,
    "Clipping of 10 to 50% of the samples": _clipped,
}


def changed(recording: Recording, change: str, seed: int) -> tuple[Array, float]:
    audio, rate = recording.read()
    rng = np.random.default_rng([seed, *recording.file.encode()])
    return CHANGES[change](audio, rate, rng).astype(np.float32), rate


def _with_a_change(recording: Recording, change: str, seed: int) -> tuple[int, int]:
    return recording.counts(*changed(recording, change, seed))


def _changes() -> Iterator[Row]:
    audio = [each for each in _recordings() if not each.capture]
    for change in CHANGES:
        ours, theirs = np.transpose(_mapped(_with_a_change, product(audio, [change], range(DRAWS))))
        yield [change, ours.sum(), theirs.sum(), np.sum(ours > theirs), np.sum(ours < theirs)]


def _at_8_db(recording: Recording, sigma: float, seed: int) -> tuple[int, int]:
    samples, rate = recording.read()
    noise = np.random.default_rng(seed).standard_normal(2 * len(samples), np.float32).view("c8")
    return recording.counts(samples + np.float32(sigma) * noise, rate)


def _weak() -> Iterator[Row]:
    for each in _recordings():
        if each.capture and (sigma := each.capture[2]):
            draws = _mapped(_at_8_db, [(each, sigma, seed) for seed in range(DRAWS)])
            yield [each.file, *np.sum(draws, axis=0)]


def _from_noise(satellite: str, kind: str, samp_rate: float) -> Row:
    seconds = (downlinks.capture([], 1, samp_rate, seed)[0] for seed in range(600))
    chunks = [downlinks.fm_audio(each, 9600) if kind == "FM audio" else each for each in seconds]
    return [satellite, kind, len(_decoded(satellite, chunks, samp_rate))]


def _noise() -> list[Row]:
    inputs = [(name, "FM audio", 48e3) for name in ("US04", "SMOG-P", "Lucky-7", "AO-27")]
    inputs += [(name, "I and Q", 48e3) for name in ("BY70-1", "EntrySat", "AO-73", "LUME-1")]
    return _mapped(_from_noise, [*inputs, ("Meteor-M2-x", "I and Q", 150e3)])


def _from_a_pipe(transmitters: tuple[Transmitter, ...], seconds: int) -> Row:
    """Each transmitter sends a frame in each 4 s."""
    bursts = [Burst(0.3 + 2 * k, each, 14, 100e3) for k, each in enumerate(transmitters)]
    samples, _ = downlinks.capture(bursts, 4, 1e6)
    data = np.rint(16 * samples.view(np.float32) + 127.5).astype(np.uint8).tobytes()
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as out:
        command = [sys.executable, "-m", "gnuradio.blindsnr", "decode", "-", "--json"]
        command += ["--format=cu8", "--samp-rate=1e6"]
        command += [f"--satellite={downlinks.satyaml(Path(folder), *transmitters)}"]
        start = time.perf_counter()
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=out, stderr=out) as process:
            assert process.stdin
            for _ in range(seconds // 4):
                process.stdin.write(data)
            status = Path(f"/proc/{process.pid}/status").read_text()
        speed = seconds / (time.perf_counter() - start)
        out.seek(0)
        frames = f"{out.read().count(b'hex')} of {len(bursts) * seconds // 4}"
    megabytes = int(status.split("VmHWM:")[1].split()[0]) / 1000
    names = " and ".join(each.name for each in transmitters)
    return [names, seconds, frames, f"{speed:.1f}", f"{megabytes:.0f}"]


def _speed() -> Iterator[Row]:
    fsk = Transmitter("FSK", 9600)
    yield from (_from_a_pipe((fsk, Transmitter("FSK", 1200)), each) for each in (60, 600))
    yield _from_a_pipe((fsk, Transmitter("BPSK", 1200)), 60)
    yield _from_a_pipe((Transmitter("BPSK", 9600), Transmitter("BPSK", 1200)), 60)


def main() -> None:
    both = "Ours", "gr-satellites"
    tables = {
        "passes": ("Distinct frames", ("Recording", "Satellite", *both), _passes),
        "changes": ("The audio, changed", ("Change", *both, "We have more", "Fewer"), _changes),
        "weak": ("I and Q at 8 dB", ("Recording", *both), _weak),
        "noise": ("Ten minutes of noise", ("Satellite", "Input", "Frames"), _noise),
        "speed": (
            "From a pipe of bytes at 1 MS/s",
            ("Transmitters", "Seconds", "Frames", "Times real time", "Peak MB"),
            _speed,
        ),
    }
    for title, header, rows in chosen_tables(__doc__, tables):
        table(title, header, rows())


if __name__ == "__main__":
    main()
