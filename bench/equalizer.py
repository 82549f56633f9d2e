"""The equalizer's tables, and its picture."""

from __future__ import annotations

import multiprocessing
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import satellite_peer as peer
import soundfile
import timing
from gnuradio import blindsnr, blocks, digital, gr
from gnuradio.blindsnr.cli.plot import new_figure
from tables import RECORDINGS, chosen_tables, save, table

from simulated import echoes
from simulated.echoes import EchoLink
from simulated.links import WORKING, Array
from simulated.passes import scored
from simulated.radio_links import Link

LINKS, LENGTH = 100, 20_000
CLEAN_LINKS = 1000
STOCK_TAPS = 11
STEP_SIZES = 1e-4, 3e-4, 1e-3, 3e-3, 1e-2, 3e-2
BURSTS, BURST, GAP = 30, 300, 2000
#: The first and the last symbols of a simulated link have an echo that wraps round.
INNER = np.s_[12:-12]


def _loss_and_flattery(name: str, seed: int) -> tuple[float, float]:
    rng, working_db = np.random.default_rng(seed), WORKING[name][1]
    snr_db = rng.uniform(working_db, 30) if seed % 4 else working_db
    link = echoes.draw(rng, name, snr_db, LENGTH, echoes=True)
    truth = link.snr_db(output := link.equalized(), INNER)
    read = blindsnr.estimate(output, modulation=link.constellation).snr_db
    return link.snr_db(link.informed(), INNER) - truth, read - truth


def _echoes() -> Iterator[list[object]]:
    with multiprocessing.Pool() as pool:
        for name in WORKING:
            losses, errors = np.transpose(pool.map(partial(_loss_and_flattery, name), range(LINKS)))
            figures = np.median(losses), losses.max(), errors.mean(), errors.max()
            median, most, mean, highest = (f"{each:.2f}" for each in figures)
            yield [name, median, most, (losses > 0.4).sum(), mean, highest]


def _harm(kind: str | int, seed: int) -> tuple[float, bool]:
    link = echoes.draw_clean(np.random.default_rng(seed), kind)
    output = link.equalized()
    return link.snr_db(link.received) - link.snr_db(output), (output != link.received).any()


def _clean() -> Iterator[list[object]]:
    with multiprocessing.Pool() as pool:
        for kind in (10_000, BURST, *echoes.UNSCRAMBLED):
            losses, changed = np.transpose(pool.map(partial(_harm, kind), range(CLEAN_LINKS)))
            name = kind.capitalize() if isinstance(kind, str) else f"{kind} random symbols"
            yield [name, int(changed.sum()), f"{losses.max():.2f}"]


def _burst_losses(seed: int) -> list[float]:
    """Two to four bursts follow one another, and half of them have an echo of their own."""
    rng = np.random.default_rng(seed)
    name, gap = str(rng.choice(["BPSK", "QPSK", "8PSK", "16QAM"])), rng.choice([0, 0, 16, 200])
    snr_db, bursts, parts = rng.uniform(WORKING[name][1] + 6, 30), [], []
    for _ in range(rng.integers(2, 5)):
        echo = rng.choice([0, rng.uniform(0.1, 0.5)]) * np.exp(2j * np.pi * rng.random())
        length, delay = round(128 * 47 ** rng.random()), int(rng.choice([-1, 1, 2]))
        bursts.append(burst := echoes.send(rng, name, snr_db, length, {delay: echo}))
        deviation = abs(burst.channel.gain) * (10 ** (-snr_db / 10) / 2) ** 0.5
        parts += [burst.received, deviation * rng.standard_normal(2 * gap).view(complex)]
    output = blindsnr.equalize(np.concatenate(parts), WORKING[name][0])
    outputs = np.split(output, np.cumsum([*map(len, parts)]))[:-1:2]
    return [b.snr_db(b.received) - b.snr_db(each) for b, each in zip(bursts, outputs, strict=True)]


def _changes() -> Iterator[list[object]]:
    with multiprocessing.Pool() as pool:
        losses = np.concatenate(pool.map(_burst_losses, range(CLEAN_LINKS)))
    yield [len(losses), (losses > 0.5).sum(), f"{losses.max():.1f}"]


def _stock(step_size: float) -> Any:
    algorithm = digital.adaptive_algorithm_cma(digital.constellation_qpsk().base(), step_size, 1)
    return digital.linear_equalizer(STOCK_TAPS, 1, algorithm.base(), True, [], "")


def _stock_output(link: EchoLink, step_size: float) -> Array:
    """It gets samples of unit power, starts from its centre tap, and is told its delay."""
    equalizer, graph, sink = _stock(step_size), gr.top_block(), blocks.vector_sink_c()
    equalizer.set_taps(np.eye(STOCK_TAPS, dtype=complex)[STOCK_TAPS // 2])
    samples = np.pad(link.received / link.received[link.sent != 0].std(), (0, 2 * STOCK_TAPS))
    graph.connect(blocks.vector_source_c(samples), equalizer, sink)
    graph.run()
    output = np.nan_to_num(sink.data(), posinf=0, neginf=0)
    delayed = (output[delay:][: len(link.sent)] for delay in range(STOCK_TAPS + 1))
    return max(delayed, key=lambda each: abs(np.vdot(link.sent, each)))


def _against_cma() -> Iterator[list[object]]:
    echo: dict[int, complex] = {1: 0.3 + 0.3j, -2: 0.15}
    for snr_db in (6, 12, 25):
        rng = np.random.default_rng(0)
        steady = echoes.send(rng, "QPSK", snr_db, 100_000, echo)
        bursts = [
            echoes.in_noise(rng, echoes.send(rng, "QPSK", snr_db, BURST, echo), GAP, GAP)
            for _ in range(BURSTS)
        ]
        for name, links, where in (
            ("Steady", [steady], np.s_[50_000:-12]),
            (f"Bursts of {BURST}", bursts, np.s_[GAP:-GAP]),
        ):

            def mean_db(output_of: Any, links: Any = links, where: slice = where) -> float:
                return float(np.mean([link.snr_db(output_of(link), where) for link in links]))

            stock = {size: mean_db(partial(_stock_output, step_size=size)) for size in STEP_SIZES}
            best = max(stock, key=stock.__getitem__)
            figures = mean_db(lambda link: link.received), mean_db(EchoLink.equalized), stock[best]
            yield [name, snr_db, *(f"{each:.1f}" for each in figures), f"{best:g}"]


def _receiver() -> Iterator[list[object]]:
    rng, link = np.random.default_rng(0), Link("qpsk", 12, offset=0.2, length=50_000)
    sent = link.symbols(rng)
    samples = link.send(rng, sent + 0.3 * np.roll(sent, 1)).samples
    cases: list[Any] = [("QPSK with an echo of 0.3", 12, sent[INNER], samples, 5, 9600, "qpsk")]
    for name, pulse, baud in ("Rectangular", "rectangular", 1200), ("PSK31's", "psk31", 31.25):
        pair = echoes.unmatched(rng, pulse, 20, 16, 10_000)
        cases.append((f"{name} pulse", 20, *pair, 16, baud, "bpsk"))
    for name, snr_db, sent, samples, sps, baud, modulation in cases:
        receive = partial(blindsnr.receive, samples, sps * baud, baud, modulation)
        losses = (
            snr_db - scored(receive(equalize=on), sent, modulation)[0] for on in (False, True)
        )
        yield [name, snr_db, *(f"{each:.1f}" for each in losses)]


def _with_noise(name: str, noise: float, seed: int) -> tuple[Array, float]:
    audio, rate = soundfile.read(RECORDINGS / name, dtype="float32")
    added = np.random.default_rng(seed).standard_normal(len(audio), np.float32)
    return audio + np.float32(noise * audio.std()) * added, rate


def _frames() -> Iterator[list[object]]:
    def from_fsk(audio: Array, rate: float) -> list[int]:
        soft = peer.fsk_demodulated(audio, rate, 9600)
        return [peer.ax25_frames(each) for each in (soft, blindsnr.equalize(soft))]

    def from_bpsk(count: Any, audio: Array, rate: float) -> list[int]:
        return [
            count(blindsnr.receive(audio, rate, 9600, equalize=on).real) for on in (False, True)
        ]

    for name, counts_of, noises in (
        ("tigrisat.wav", from_fsk, (0, 0.3)),
        ("us04.wav", from_fsk, (0, 0.3)),
        ("entrysat.wav", partial(from_bpsk, peer.ax25_frames), (0, 0.8)),
        ("by701.wav", partial(from_bpsk, peer.by701_frames), (0, 1)),
    ):
        for noise in noises:
            draws = [
                counts_of(*_with_noise(name, noise, seed)) for seed in range(5 if noise else 1)
            ]
            yield [name, noise, *(f"{each:g}" for each in np.mean(draws, axis=0))]


def _speed() -> Iterator[list[object]]:
    rng, cases = np.random.default_rng(0), []
    for name, snr_db, echo in (
        ("QPSK", 12, {}),
        ("QPSK", 4, {1: 0.3}),
        ("QPSK", 25, {1: 0.5j, -2: 0.2}),
        ("real BPSK", 10, {1: 0.3}),
        ("BPSK", 10, {1: 0.3j}),
        ("16QAM", 18, {1: 0.3}),
        ("64QAM", 25, {1: 0.3}),
    ):
        link = echoes.send(rng, name, snr_db, 1 << 18, dict(echo))
        label = f"{name} at {snr_db} dB, {'with' if echo else 'no'} echo"
        cases.append((label, link.received, link.constellation))
    for name in "by02.f32", "by02.cf32", "entrysat.f32", "us01.f32", "pwsat2.cf32":
        cases.append(
            (name, np.fromfile(RECORDINGS / name, "c8" if "cf32" in name else "f4"), "bpsk")
        )
    for label, samples, modulation in cases:
        block = blindsnr.equalizer_cc if samples.dtype.kind == "c" else blindsnr.equalizer_ff
        ours = timing.of_flowgraph(samples, lambda b=block, m=modulation: [b(m)])  # type: ignore[misc]
        unit = (samples / samples.std()).astype(np.complex64)
        stock = timing.of_flowgraph(unit, lambda: [_stock(1e-4)])
        speed, other, ratio, *_ = timing.compare(ours, stock, 5)
        yield [label, f"{speed:.2g}", f"{other:.2g}", f"{ratio:.2f}"]


def picture() -> None:
    audio, rate = soundfile.read(RECORDINGS / "entrysat.wav")
    figure = new_figure(8, 2.8)
    for axes, on in zip(figure.subplots(1, 2, sharey=True), (False, True), strict=True):
        burst = blindsnr.receive(audio, rate, 9600, equalize=on)[5000:15400]
        axes.plot(burst.real, burst.imag, ".", markersize=1, alpha=0.4)
        title = f"{'Equalized' if on else 'As it comes'}: {blindsnr.estimate(burst).snr_db:.1f} dB"
        axes.set(title=title, xlabel="I", xlim=(-1.5, 1.5), ylim=(-0.8, 0.8), aspect="equal")
    figure.axes[0].set_ylabel("Q")
    save(figure, "equalizer.png")


def main() -> None:
    tables = {
        "echoes": (
            f"{LINKS} links of {LENGTH} symbols a row, in dB",
            ("Modulation", "Median loss", "Most", "Over 0.4", "Mean reading error", "Highest"),
            _echoes(),
        ),
        "clean": (
            f"{CLEAN_LINKS} clean links a row",
            ("Data", "Links changed", "Most lost, dB"),
            _clean(),
        ),
        "changes": (
            f"{CLEAN_LINKS} streams of bursts, each with its own channel",
            ("Bursts", "Over 0.5 dB worse", "Most lost, dB"),
            _changes(),
        ),
        "cma": (
            "Es/N0 in dB, against the stock CMA equalizer",
            ("Signal", "Main path", "As it comes", "Ours", "CMA", "Its best step"),
            _against_cma(),
        ),
        "receiver": (
            "dB lost through the receiver",
            ("Signal", "Es/N0", "Without", "With"),
            _receiver(),
        ),
        "frames": ("Distinct frames", ("Recording", "Noise added", "Without", "With"), _frames()),
        "speed": ("Msymbol/s", ("Input", "Ours", "Linear Equalizer", "Ratio"), _speed()),
    }
    chosen = chosen_tables(__doc__, tables)
    gr.logging().set_default_level(gr.log_levels.err)
    picture()
    for arguments in chosen:
        table(*arguments)


if __name__ == "__main__":
    main()
