"""The receiver's tables. It also remakes examples/pass.wav, in the plots' folder."""

from __future__ import annotations

import multiprocessing
import sys
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import satellite_peer as peer
import soundfile
import timing
from gnuradio import blindsnr, gr
from gnuradio.blindsnr.receivers import Plan, Receiver
from tables import PLOTS, RECORDINGS, chosen_tables, table

from simulated import front_ends, fsk_links, interference, packet_links, packet_trials, random_links
from simulated.passes import Pass, shaped, symbols, through_stock_blocks
from simulated.radio_links import Link

BURSTS, RUNS, STEADY = 100, 5, 100_000
RANDOM_LINKS, DISTURBED_LINKS, JUDGED_LINKS = 10_000, 500, 200
#: The modulation, the baud rate, the Es/N0 in dB, and the step in Hz that comes once a second.
STEPS = (
    *(("bpsk", 1200, 10, step) for step in (20, 50, 150)),
    ("bpsk", 1200, 4, 150),
    ("qpsk", 1200, 15, 150),
    ("bpsk", 9600, 10, 150),
    ("qpsk", 9600, 10, 150),
)
#: These seeds lie beyond those that the tests use, and that the rules were found with.
PACKET_SEEDS = range(20_000, 25_000)
WANDERING_LINKS = 4
#: At 400 baud: the modulation, the Es/N0 in dB, and the Hz that the carrier wanders in a second.
WANDERS = (
    ("bpsk", 12, 20),
    ("bpsk", 9, 20),
    ("bpsk", 12, 60),
    ("bpsk", 6, 20),
    ("qpsk", 14, 5),
    ("qpsk", 14, 15),
)
#: The modulation, the baud and sample rates, the roll-off, and each Es/N0 in dB.
LINKS = (
    ("bpsk", 9600, 48_000, 0.35, (-6, -4, 0, 10, 35)),
    ("qpsk", 9600, 48_000, 0.35, (1, 3, 10, 35)),
    ("oqpsk", 9600, 48_000, 0.35, (2, 4, 10, 35)),
    ("qpsk", 72_000, 1_024_000, 0.6, (3, 35)),
    ("oqpsk", 72_000, 1_024_000, 0.6, (4, 35)),
)


def _steady() -> Iterator[list[object]]:
    for modulation, baud, rate, rolloff, snrs_db in LINKS:
        for snr_db in snrs_db:
            link = Pass(snr_db, baud, rate, 0.1, 50, 100, STEADY, 0, rolloff, modulation)
            heard_db, slipped = np.transpose([through_stock_blocks(link, k) for k in range(RUNS)])
            lost = f"{max(snr_db - heard_db.min(), 0):.2f}"
            yield [modulation.upper(), baud, snr_db, lost, int(slipped.sum())]


def _bursts() -> Iterator[list[object]]:
    rows = [
        (400, 12_000, 10),
        *((b, r, db) for b, r in ((1200, 12_000), (9600, 48_000)) for db in (0, 2, 5, 10, 15)),
    ]
    for baud, samp_rate, snr_db in rows:
        rng, scores = np.random.default_rng(0), []
        for offset, drift, ppm in rng.choice([-1, 1], (BURSTS, 3)) * [0.5, 210, 200]:
            link = Pass(snr_db, baud, samp_rate, offset, drift, ppm)
            scores.append(link.score(rng, None if baud < 1200 else 0))
        snrs_db, slipped = np.transpose(scores)
        lost = np.quantile(snr_db - snrs_db, [0.5, 0.9])
        yield [baud, snr_db, *(f"{db:.2f}" for db in lost), f"{slipped.mean():.0%}"]


def _random_link(seed: int) -> tuple[str, float]:
    trial = random_links.draw(seed)
    speed = "under" if trial.link.baud < random_links.FAST else "from"
    return f"{trial.link.modulation.upper()}, {speed} {random_links.FAST}", trial.worst_loss_db()


def _summary(losses: list[float], limit: float) -> list[object]:
    quantiles = (f"{max(db, 0):.2f}" for db in np.quantile(losses, [0.5, 0.99]))
    return [len(losses), *quantiles, sum(db > limit for db in losses)]


def _random() -> Iterator[list[object]]:
    with multiprocessing.Pool() as pool:
        results = pool.map(_random_link, range(RANDOM_LINKS), 16)
    for seed, (_, loss) in enumerate(results):
        if loss > 1:
            print(f"Lost {loss:.1f} dB: {random_links.draw(seed)}", file=sys.stderr)
    for kind in sorted({kind for kind, _ in results}):
        yield [kind, *_summary([loss for each, loss in results if each == kind], 1)]


def _interference() -> Iterator[list[object]]:
    with multiprocessing.Pool() as pool:
        for kind in interference.KINDS:
            losses = pool.map(kind, map(np.random.default_rng, range(DISTURBED_LINKS)))
            yield [kind.__name__.replace("_", " ").capitalize(), *_summary(losses, 0.3)]


def _trusts_fsk(seed: int) -> list[bool]:
    link, settings = fsk_links.draw(seed)
    z = link._replace(length=min(link.length, 3000)).samples(np.random.default_rng(seed))
    return [bool(front_end(z, **settings).trusted_db) for front_end in front_ends.FRONT_ENDS]


def _doubts_psk(seed: int) -> bool:
    link, carrier, _ = random_links.draw(seed)
    plan = Plan(link.samp_rate, link.baud, link.modulation, link.rolloff, link.real)
    samples = link.send(np.random.default_rng([1, seed])).samples
    return any(each.verdict.mismatches for each in Receiver(plan, carrier).feed(samples, last=True))


def _verdicts() -> Iterator[list[object]]:
    with multiprocessing.Pool() as pool:
        trusted = np.sum(pool.map(_trusts_fsk, range(JUDGED_LINKS), 4), axis=0)
        for name, count in zip(("`analyze`", "`monitor`", "The meter"), trusted, strict=True):
            yield ["FSK", f"{name} trusts a figure", JUDGED_LINKS, count]
        doubted = pool.map(_doubts_psk, range(2 * JUDGED_LINKS), 4)
        yield ["PSK", "A segment is taken for another signal", len(doubted), sum(doubted)]


def _packets() -> Iterator[list[object]]:
    with multiprocessing.Pool() as pool:
        outcomes = pool.map(packet_trials.outcome, PACKET_SEEDS, chunksize=8)
    kinds = [packet_links.draw(each.seed).data for each in outcomes]
    for kind in *packet_links.DATA, None:
        own = [each for each, data in zip(outcomes, kinds, strict=True) if kind in (data, None)]
        yield [
            kind.__name__.replace("_", " ").strip().capitalize() if kind else "All",
            len(own),
            sum(each.has_more_errors for each in own),
            sum(len(each.misses_db) for each in own),
            sum(each.wrong_figures for each in own),
        ]


def _wander() -> Iterator[list[object]]:
    for modulation, snr_db, wander in WANDERS:
        link = Link(modulation, snr_db, 400, sps=8)
        counts = [packet_trials.slips(link, wander, seed) for seed in range(WANDERING_LINKS)]
        yield [modulation.upper(), snr_db, wander, *np.sum(counts, axis=0)]


def _steps() -> Iterator[list[object]]:
    for modulation, baud, snr_db, step in STEPS:
        link = Link(modulation, snr_db, baud, 8, length=20 * baud, drift=step, doppler_step=step)
        counts = [interference.slipped_steps(np.random.default_rng(k), link) for k in range(10)]
        slipped, steps = np.sum(counts, axis=0)
        yield [modulation.upper(), baud, snr_db, step, f"{slipped} of {steps}"]


def _frames() -> Iterator[list[object]]:
    audio, rate = soundfile.read(RECORDINGS / "by701.wav", dtype="float32")
    for noise in (0, 0.8, 1, 1.2):
        counts = []
        for seed in range(3 if noise else 1):
            added = np.random.default_rng(seed).standard_normal(len(audio), np.float32)
            noisy = audio + np.float32(noise * audio.std()) * added
            ours = blindsnr.receive(noisy, rate, 9600).real
            theirs = (peer.demodulated(noisy, rate, 9600, flags) for flags in ([], peer.TUNED))
            counts.append([peer.by701_frames(soft) for soft in (ours, *theirs)])
        yield [noise, *(f"{each:.0f}" for each in np.mean(counts, axis=0))]


def _speed() -> Iterator[list[object]]:
    rng = np.random.default_rng(0)
    cases: list[Any] = [
        (name, *soundfile.read(RECORDINGS / name, dtype="float32"), baud, carrier)
        for name, baud, carrier in (("by701.wav", 9600, 12_000), ("ao73.wav", 1200, 1500))
    ]
    for rate, baud in ((48_000, 9600), (2_400_000, 9600), (2_400_000, 72_000)):
        link = Pass(10, baud, rate, gap=0)
        cases.append(
            (f"Simulated at {baud} baud", link.samples(rng, symbols(rng, baud)), rate, baud, 0)
        )
    for name, samples, rate, baud, carrier in cases:
        real = samples.dtype.kind != "c"
        makers = (
            partial(blindsnr.bpsk_receiver, rate, baud, carrier=carrier, real=real),
            partial(peer.demodulator, rate, baud, not real, []),
        )
        ours, theirs = (timing.of_flowgraph(samples, lambda m=make: [m()]) for make in makers)  # type: ignore[misc]
        speed, other, ratio, *_ = timing.compare(ours, theirs, 5)
        yield [
            name,
            rate,
            f"{speed:.3g}",
            f"{other:.3g}",
            f"{ratio:.2f}",
            f"{1e6 * speed / rate:.0f}",
        ]


def example_pass() -> None:
    """Two seconds, with bursts at 10 dB and at 4 dB."""
    rng, rate, baud = np.random.default_rng(0), 48_000, 9600
    amplitudes = np.repeat([0, 10**0.5, 0, 10**0.2, 0], [2400, 6000, 3000, 5400, 2400])
    baseband = shaped(amplitudes * rng.choice([-1, 1], len(amplitudes)), rate / baud)
    time = np.arange(len(baseband)) / rate
    audio = baseband * np.cos(2 * np.pi * (12_400 - 60 * time) * time) * np.sqrt(4 * baud / rate)
    PLOTS.mkdir(parents=True, exist_ok=True)
    soundfile.write(
        PLOTS / "pass.wav", (audio + rng.standard_normal(len(audio))) / 10, rate, "PCM_16"
    )


def main() -> None:
    tables = {
        "steady": (
            f"{RUNS} runs of {STEADY} symbols a row, through GNU Radio's modulator and channel",
            ("Modulation", "Baud", "Es/N0, dB", "Most lost, dB", "Runs with a slip"),
            _steady(),
        ),
        "bursts": (
            f"{BURSTS} bursts of 2000 symbols a row",
            ("Baud", "Es/N0, dB", "Median loss, dB", "90% lose under", "Bursts with a slip"),
            _bursts(),
        ),
        "random": (
            "The worst 1000 symbols of links drawn at random",
            ("Modulation and baud", "Links", "Median loss, dB", "99% lose under", "Over 1 dB"),
            _random(),
        ),
        "interference": (
            "Links with interference, or with tones of their own",
            ("Kind", "Links", "Median loss, dB", "99% lose under", "Over 0.3 dB"),
            _interference(),
        ),
        "verdicts": (
            "Wrong verdicts on links drawn at random",
            ("Signal", "Wrong if", "Links", "Wrong"),
            _verdicts(),
        ),
        "packets": (
            "Packet links drawn at random",
            ("Data", "Links", "With more errors", "Trusted figures", "Over 1.5 dB off"),
            _packets(),
        ),
        "wander": (
            f"{WANDERING_LINKS} runs of 30 s a row, at 400 baud",
            ("Modulation", "Es/N0, dB", "Wander, Hz", "Slips", "Doubted", "Needless doubts"),
            _wander(),
        ),
        "steps": (
            "Doppler that is corrected in steps",
            ("Modulation", "Baud", "Es/N0, dB", "Step, Hz", "Steps that slip"),
            _steps(),
        ),
        "frames": (
            "Distinct frames from by701.wav",
            ("Noise added", "Ours", "gr-satellites", "Tuned"),
            _frames(),
        ),
        "speed": (
            "Millions of samples a second",
            ("Input", "Sample rate", "Ours", "gr-satellites", "Ratio", "Times real time"),
            _speed(),
        ),
    }
    chosen = chosen_tables(__doc__, tables)
    gr.logging().set_default_level(gr.log_levels.err)
    example_pass()
    for arguments in chosen:
        table(*arguments)


if __name__ == "__main__":
    main()
