"""Whether the symbols are those of PSK, since the demodulator locks on other signals too.

| Signal | What the demodulator makes of it | The sign |
| FSK of index 1 or more | One tone, keyed on and off | Its symbols move power between frequencies |
| FSK of a whole index | BPSK between two spurs | The spurs mirror each other |
| Narrower FSK, or FM audio | PSK on one of the tones | One sideband is stronger |
| MSK | QPSK | Each step is ±90°, at a constant envelope |
| Manchester coding | One of two lobes | The other lobe has the same symbols |
| PSK of another order | Half of the points, or twice as many | I and Q are related, or Q has data |
"""

from __future__ import annotations

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ...core.array_types import Floats, Indices, Mask, Symbols
from ...core.errors import Finding
from ...core.numerics import phasors, radians
from ...dsp import spectra
from ...estimation import Estimate
from .. import quality
from ..demodulator import Band
from .demodulation import PskSymbols

_NOT_PSK = ("not_psk",)
#: So many windows are ranked, and the best so many of them are tested.
_MOST_RANKED, _MOST_TESTED = 16, 4
#: One with no data counts for this fraction of its Es/N0, or noise would rank above FSK's one tone.
_WITHOUT_DATA = 0.1
#: Fewer symbols than this show none of the signs.
_FEWEST = 64
#: A symbol's spectrum is taken on at most this many samples, which reach FSK's index of 32.
_MOST_POINTS = 64
#: A sign must exceed this many standard errors. Noise does that in one bin of 300,000.
_SIGNIFICANT = 4.5
#: FSK moves the signal's whole power, and one tone gains what the other loses. These fractions of
#: the two allow for a Gaussian pulse, a tone between two bins, and a wrong baud rate.
_LEAST_MOVED, _LEAST_BALANCE = 0.2, 0.3
#: FSK keys most of a tone's power. Clipping moves less than this fraction of a neighbour's.
_LEAST_DEPTH = 0.45
#: The clock can settle between FSK's symbols, which then read under this Es/N0 (5 dB).
_MISTIMED = 3
#: FSK that is taken for OQPSK at its own baud rate reads under this Es/N0 (9 dB).
_PLAINLY_OQPSK = 8
#: At an index of 1, each tone has half the power of the rest. A Gaussian pulse leaves it this much.
_FAINTEST_TONE = 0.1
#: Manchester coding's other lobe lies more than _LOBES_APART bauds from the carrier. From 3 dB up
#: it has over _SECOND_LOBE of the power at the carrier, where a rectangular pulse has 0.05.
_LOBES_APART, _SECOND_LOBE = 1.25, 0.15
#: The offsets from the carrier at which the sidebands are compared, and at which noise is measured.
#: Nearly all of narrow FSK lies within the last.
_SIDEBAND, _SKIRT = (0.1, 0.5), (0.8, 1.0)
#: One side has this many times the other's power when the lock is on one of FSK's tones.
_LOPSIDED = 2.1
#: An FM radio gives FSK as plain pulses, which lock within so many bauds of half the baud rate.
_NEAR = 0.02
#: In n symbols of PSK, the log of the sidebands' ratio is within this over √n: 3.5 standard errors.
_SCATTER = 16
#: Near an index of 0.5 the phase steps by ±90°, so the squared steps average under minus this.
#: Those of QPSK average 0 ± 0.04.
_QUARTER_STEPS = 0.2
#: Shaped PSK has a kurtosis that is at least this far above that of a constant envelope in noise.
_LEAST_RIPPLE = 0.12
#: BPSK leaves only noise on Q. An excess of these fractions of the signal and of the noise is
#: significant.
_OF_SIGNAL, _OF_NOISE = 0.15, 0.6
#: An echo also puts on Q the symbols of I, at these lags.
_ECHOES = -3, -2, -1, 1, 2, 3
#: BPSK that is taken for QPSK has I and Q that are more correlated than this, from 0 dB up.
_RELATED = 0.45


def doubts(
    band: Band, demodulated: PskSymbols, equalized: Symbols, present: Indices, modulation: str
) -> tuple[str, ...]:
    """Return the codes of what the `present` symbols are, if that is not this modulation."""
    if len(present) < _FEWEST:
        return ()
    length = min(quality.WINDOW, len(present))
    count = min(len(present) // length, _MOST_RANKED)
    windows = present[spectra.spread(count, length, len(present))[:, None] + np.arange(length)]
    gamma, _, estimate = quality.of(rows := equalized[windows], modulation)
    is_other_order = 2 * gamma @ _is_other_order(rows, estimate, modulation) > gamma.sum()
    merit = np.maximum(gamma, _WITHOUT_DATA * estimate.gamma)
    best = np.argsort(-merit)[:_MOST_TESTED]
    best = best[merit[best] >= merit.max() / 2]
    waveform = _other_waveform(band, demodulated, windows[best], estimate.gamma[best].mean())
    return waveform + ("modulation",) * bool(is_other_order)


def _other_waveform(
    band: Band, demodulated: PskSymbols, windows: Indices, gamma: float
) -> tuple[str, ...]:
    """An equalizer can make FSK look more like PSK, so these tests are on the symbols before it."""
    symbols, times = demodulated.symbols[windows], demodulated.times[windows]
    signal_power = np.vdot(symbols, symbols).real / symbols.size * gamma / (1 + gamma)
    carriers = demodulated.ridge.track.at(times[:, times.shape[1] // 2])
    carrier = float(carriers.mean())
    offsets, symbol_spectra = _symbol_spectra(band, times, carriers)
    # On one of FSK's tones, the key is a symbol's magnitude, or its sign once the tone's line is
    # removed. Midway between two tones a baud apart, it is the sign with every other one reversed.
    alternated = np.where(windows % 2, symbols, -symbols)
    keys = np.array([alternated.real, alternated.imag, symbols.real, symbols.imag, np.abs(symbols)])
    least_moved = _LEAST_MOVED * signal_power
    if demodulated.stagger:  # Its own power depends on its symbols, and in text by a good deal.
        least_moved *= 2 if gamma < _PLAINLY_OQPSK else math.inf
    if _has_two_tones(band, carrier, signal_power) or _is_keyed(symbol_spectra, keys, least_moved):
        return _NOT_PSK
    if _has_second_lobe(symbol_spectra, symbols, offsets):
        return ("manchester", *_NOT_PSK)
    if gamma < _MISTIMED:
        _, between_symbols = _symbol_spectra(band, times + 0.5, carriers)
        if _is_keyed(between_symbols, keys[:2], least_moved):
            return _NOT_PSK
    # At that carrier in real audio, OQPSK is just plain pulses at twice the rate.
    is_plain = demodulated.stagger and abs(carrier - band.limits[0] - 0.5) < _NEAR
    return _NOT_PSK if is_plain or _is_narrow_fsk(band, carrier, times[:, 0], symbols) else ()


def finding(doubt: str, baud: float) -> Finding:
    """Return the warning for a capture with one of those doubts."""
    if doubt == "manchester":
        return Finding(
            doubt,
            "the signal has two lobes, as Manchester coding gives. The receiver takes at most "
            f"one, so the SNR reads 4 dB low or more. Pass --baud {2 * baud:g} for that of each "
            "half symbol, which is 3 dB under that of a whole one.",
        )
    return Finding(
        "not_psk",
        "this is not PSK, so it has no Es/N0 here. It looks like FSK or MSK: "
        "pass --modulation fsk.",
    )


def _is_other_order(windows: Symbols, estimate: Estimate, modulation: str) -> Mask:
    """BPSK leaves only noise on Q, and QPSK has I and Q that are unrelated."""
    i, q = (part - part.mean(axis=1, keepdims=True) for part in (windows.real, windows.imag))
    if modulation != "bpsk":
        return np.abs((i * q).mean(axis=1)) > _RELATED * i.std(axis=1) * q.std(axis=1)
    excess = q.var(axis=1) - _OF_SIGNAL * estimate.mu**2 - (1 + _OF_NOISE) * estimate.sigma**2
    for lag in _ECHOES if excess.max() > 0 else ():
        excess -= np.mean(q * np.roll(i, lag, axis=1), axis=1) ** 2 / (i.var(axis=1) + 1e-30)
    return excess > 0


def _has_two_tones(band: Band, carrier: float, signal_power: float) -> bool:
    """FSK of a whole index has two tones, with BPSK midway between them once they are removed."""
    strong = (tone for tone in band.spurs if tone.power > _FAINTEST_TONE * signal_power)
    offsets = np.array([tone.offset_from(carrier) for tone in strong])
    above = offsets[(offsets > _NEAR) & (offsets < 0.5 + _NEAR)]
    return bool(np.any(np.abs(above[:, None] + offsets) < _NEAR))


def _symbol_spectra(band: Band, times: Floats, carriers: Floats) -> tuple[Floats, Symbols]:
    """Return offsets from the carrier, half a baud apart, and each symbol's spectrum at them.

    They come from the undecimated samples, since FSK's other tone may lie far outside the band.
    """
    samples, sps, start = band.undecimated
    summed = math.ceil(sps / _MOST_POINTS)
    points = max(round(sps / summed), 2)
    length = points * summed
    starts = (
        np.rint((times - start) * sps - (length - 1) / 2).astype(int).clip(0, len(samples) - length)
    )
    mixers = phasors(radians(-carriers[:, None, None] / sps * np.arange(length))) / length
    rows = sliding_window_view(samples, length)[starts] * mixers
    if summed > 1:
        rows = rows.reshape(*times.shape, points, summed).sum(axis=3)
    offsets = fft.fftfreq(2 * points, summed / sps)
    frequencies = offsets + carriers.mean()
    is_own = (frequencies > band.limits[0]) & (frequencies < band.limits[1]) | (offsets == 0)
    return offsets[is_own], fft.fft(rows, 2 * points)[..., is_own]


def _regression(values: Symbols, labels: Symbols) -> tuple[Symbols, Mask]:
    """Return each bin's covariance with each label, and whether that is significant.

    The values are windows × symbols × bins, and the labels are kinds × windows × symbols. Each kind
    is scaled to unit variance.
    """
    values = (values - values.mean(axis=1, keepdims=True)).reshape(-1, values.shape[2])
    labels = (labels - labels.mean(axis=2, keepdims=True)).reshape(len(labels), -1)
    deviations = np.linalg.norm(labels, axis=1, keepdims=True) * len(values) ** 0.5 + 1e-30
    covariances = labels.conj() @ values / deviations
    standard_errors = np.linalg.norm(values, axis=0) / len(values)
    return covariances, np.abs(covariances) > _SIGNIFICANT * standard_errors


def _is_keyed(symbol_spectra: Symbols, keys: Floats, least_moved: float) -> bool:
    """Tell whether any of the `keys` raises the power at one frequency, and lowers it at another.

    PSK's power at any frequency is the same for a symbol and for its negative.
    """
    covariances, is_significant = _regression(powers := np.abs(symbol_spectra) ** 2, keys)
    moved = 2 * covariances * is_significant  # A key of ±1 spans two standard deviations.
    above_noise = (means := powers.mean(axis=(0, 1))) - means.min()
    moved *= np.abs(moved) > _LEAST_DEPTH * above_noise
    weaker, stronger = np.sort([moved.max(axis=1), -moved.min(axis=1)], axis=0)
    return bool(np.any(weaker > np.maximum(least_moved, _LEAST_BALANCE * stronger)))


def _has_second_lobe(symbol_spectra: Symbols, symbols: Symbols, offsets: Floats) -> bool:
    """Measure the spectrum of our own symbols' pulse, to which no neighbour or spur adds.

    The product of each symbol with the one before needs no carrier phase.
    """
    (covariances,), (is_significant,) = _regression(_steps(symbol_spectra), _steps(symbols)[None])
    is_strong = np.abs(covariances) > _SECOND_LOBE * abs(covariances[0])
    return bool(np.any(is_significant & is_strong & (np.abs(offsets) > _LOBES_APART)))


def _steps(values: Symbols) -> Symbols:
    return values[:, 1:] * values[:, :-1].conj()


def _is_narrow_fsk(band: Band, carrier: float, starts: Floats, symbols: Symbols) -> bool:
    """Look at the waveform of the windows of `symbols`, which begin at these times."""
    length = int(symbols.shape[1] * band.sps)
    firsts = (starts * band.sps).astype(int).clip(0, len(band.samples) - length)
    power = spectra.welch(band.samples, spectra.hann(length), firsts)

    def sidebands(inner: float, outer: float) -> list[float]:
        bins = (carrier + np.outer([-1, 1], np.arange(inner, outer, band.sps / length))) * length
        # The median skips tones.
        return np.median(power.take(np.rint(bins / band.sps).astype(int), mode="wrap"), 1).tolist()

    weaker, stronger = sorted(sidebands(*_SIDEBAND))
    is_lopsided = stronger > _LOPSIDED * weaker
    if carrier - band.limits[0] < _SKIRT[1]:  # So low in real audio, it has no envelope of its own.
        return is_lopsided and stronger > math.exp(_SCATTER / math.sqrt(symbols.size)) * weaker
    squared_steps = _steps(symbols) ** 2
    if not (
        is_lopsided or squared_steps.real.sum() < -_QUARTER_STEPS * np.abs(squared_steps).sum()
    ):
        return False

    # An echo or the data can do the same to PSK. But only FSK has no ripple beyond the noise's.
    offsets = (fft.fftfreq(length, 1 / band.sps) - carrier + band.sps / 2) % band.sps - band.sps / 2
    is_within = np.abs(offsets) < _SKIRT[1]
    rows = sliding_window_view(band.samples, length)[firsts]
    envelope = np.abs(fft.ifft(fft.fft(rows) * is_within)) ** 2
    kurtosis = np.mean(envelope**2, axis=1) / (np.mean(envelope, axis=1) ** 2 + 1e-30)
    signal_fraction = max(1 - min(sidebands(*_SKIRT)) / (power[is_within].mean() + 1e-30), 0)
    return bool(np.median(kurtosis) - (2 - signal_fraction**2) < _LEAST_RIPPLE)
