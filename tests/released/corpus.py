"""The inputs behind a release's `answers_*.npz`, and the way from each to its answers.

The inputs use NumPy's frozen RandomState and nothing of the product, and the answers use only its
public functions. So this file gives the same questions to every release.

    python tests/released/corpus.py RECORDINGS OUT.npz
"""

import sys
import warnings
import zlib
from functools import partial
from pathlib import Path

import numpy as np
from gnuradio import blindsnr

FIELDS = (
    *("snr_db", "mu", "sigma", "llr_scale", "ber", "mi", "q", "mer_db", "phase"),
    *("n", "present", "trusted", "locked", "flags"),
)
#: The LLRs that are kept of each stream, evenly spaced.
KEPT_LLRS = 96


def _ring(count, radius=1.0, start=0.5):
    return radius * np.exp(2j * np.pi * (np.arange(count) + start) / count)


def _square(side):
    levels = np.arange(1 - side, side, 2)
    return np.add.outer(levels, 1j * levels).ravel()


#: Each link's modulation, its points, and an Es/N0 in dB at which a code can use it.
LINKS = {
    "real bpsk": ("bpsk", _ring(2, start=0), 2),
    "bpsk": ("bpsk", _ring(2, start=0), 2),
    "qpsk": ("qpsk", _ring(4), 6),
    "8psk": ("8psk", _ring(8), 12),
    "16qam": ("16qam", _square(4), 14),
    "64qam": ("64qam", _square(8), 20),
    "16apsk": ("16apsk", np.r_[_ring(4), _ring(12, 2.85)], 14),
    "dbpsk": ("dbpsk", _ring(2, start=0), 6),
    "dqpsk": ("dqpsk", _ring(4), 10),
}
#: Each takes the signal, the noise, the time in symbols and a uniform number for each symbol.
CHANNELS = {
    "clean": lambda x, w, t, u: x + w,
    "noise alone": lambda x, w, t, u: w,
    "small gain": lambda x, w, t, u: 1e-6 * (x + w),
    "impulses": lambda x, w, t, u: x + w * np.where(u < 0.03, 12, 1),
    "dc offset": lambda x, w, t, u: x + w + 0.3,
    "clipping": lambda x, w, t, u: np.clip((x + w).view(float), -1.05, 1.05).view(complex),
    "zeros": lambda x, w, t, u: (x + w) * (u > 0.1),
    "erasures": lambda x, w, t, u: np.where(u < 0.02, np.nan, x + w),
    "rotation": lambda x, w, t, u: x * np.exp(0.25j) + w,
    "phase noise": lambda x, w, t, u: x * np.exp(0.25j * np.sin(t / 90)) + w,
    "frequency offset": lambda x, w, t, u: x * np.exp(0.02j * t) + w,
    "fading": lambda x, w, t, u: x * (1 + 0.4 * np.sin(t / 130)) + w,
    "bursts": lambda x, w, t, u: x * (t % 1500 > 600) + w,
    "uniform noise": lambda x, w, t, u: x + (2 * u - 1) * np.sqrt(3) * np.std(w),
}
RECORDINGS = (
    *(f"{name}.cf32" for name in ("by02", "entrysat", "itasat1", "picsat_9k6", "pwsat2")),
    *(f"{name}.f32" for name in ("by02", "itasat1", "kr01", "pwsat2", "ua01", "us01")),
)
STREAMS = {
    "auto": {"window": "auto"},
    "short": {"window": 200},
    "no lookahead": {"lookahead": False},
    "not robust": {"robust": False},
    "viterbi": {"scaling": "viterbi", "clip": 0.8, "invert": True},
}


def _received(link, channel, above_db, count):
    """The symbols, and the index of the point that each was sent as."""
    _, points, working_db = LINKS[link]
    random = np.random.RandomState(zlib.crc32(f"{link} {channel} {above_db}".encode()))
    indices = random.randint(len(points), size=count)
    sent = points[indices] / np.sqrt(np.mean(np.abs(points) ** 2))
    deviation = np.sqrt(0.5 / 10 ** ((working_db + above_db) / 10))
    noise = deviation * random.standard_normal(2 * count).view(complex)
    symbols = CHANNELS[channel](sent, noise, np.arange(count), random.random_sample(count))
    return (symbols.real.astype("f4") if "real" in link else symbols.astype("c8")), indices


def _estimates(symbols, length, **settings):
    rows = symbols[: len(symbols) // length * length].reshape(-1, length)
    estimate = blindsnr.estimate(rows, **settings)
    fields = {name: getattr(estimate, name) for name in FIELDS}
    fields["snr_low_db"], fields["snr_high_db"] = estimate.snr_interval()
    return {name: values for name, values in fields.items() if values is not None}


def _llrs(symbols, **settings):
    llr = blindsnr.llr(symbols, **settings)
    kept = llr[np.linspace(0, len(llr) - 1, KEPT_LLRS).astype(int)]
    return {"llr": kept, "llr_magnitude": [np.abs(part).mean() for part in np.array_split(llr, 16)]}


def _windows(link, channel, above_db, length=1024, **settings):
    symbols, _ = _received(link, channel, above_db, 2 * length)
    settings["modulation"] = LINKS[link][0]
    return _estimates(symbols, length, **settings) | _llrs(symbols, window=length, **settings)


def _stream(link, channel, **settings):
    return _llrs(_received(link, channel, 4, 5000)[0], modulation=LINKS[link][0], **settings)


def _known(link, is_right):
    symbols, indices = _received(link, "clean", -4, 1024)
    known = indices[:96] if is_right else indices[96:192]
    return _estimates(symbols, 1024, known=known) | _llrs(symbols, known=known)


def _recording(name, path_of):
    symbols = np.fromfile(path_of(name), "c8" if name.endswith(".cf32") else "f4")
    automatic = {f"auto_{key}": llr for key, llr in _llrs(symbols, window="auto").items()}
    return _estimates(symbols, 1024) | _llrs(symbols) | automatic


def cases(path_of):
    """For each group of cases, a function for each case that gives its arrays by name.

    `path_of` finds a recording by its name.
    """
    groups = {link: {} for link in LINKS}
    for link, group in groups.items():
        for channel in CHANNELS:
            for above_db in (0, 12):
                group[f"{channel}, {above_db} dB up"] = partial(_windows, link, channel, above_db)
        for length in (32, 200):
            group[f"window of {length}"] = partial(_windows, link, "clean", 3, length)
        for name, settings in STREAMS.items():
            for channel in ("bursts", "impulses"):
                group[f"{channel}, {name}"] = partial(_stream, link, channel, **settings)
    for link in ("real bpsk", "qpsk"):
        for method in ("auto", "cm", "mm", "am", "p2", "ml"):
            for above_db in (-10, -4, 5, 30):
                case = partial(_windows, link, "clean", above_db, method=method)
                groups[link][f"{method}, {above_db} dB up"] = case
            groups[link][f"{method}, offset"] = partial(
                _windows, link, "dc offset", 5, method=method
            )
    for link in ("real bpsk", "bpsk"):
        groups[link]["known symbols"] = partial(_known, link, True)
        groups[link]["wrong known symbols"] = partial(_known, link, False)
    groups["recordings"] = {name: partial(_recording, name, path_of) for name in RECORDINGS}
    return groups


def answers(group):
    """For each field, the names of the cases that have it, each beside one of its values."""
    table = {}
    for name, case in group.items():
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*treated as erased")
            for field, values in case().items():
                table.setdefault(field, []).extend((name, value) for value in values)
    return table


if __name__ == "__main__":
    recordings, out = sys.argv[1:]
    arrays = {
        f"{name}/{field}": np.array([value for _, value in rows], np.float32)
        for name, group in cases(Path(recordings).joinpath).items()
        for field, rows in answers(group).items()
    }
    np.savez_compressed(out, **arrays)
