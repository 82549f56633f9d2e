"""Packets of binary FSK from its textbook definition, as a radio or an FM receiver gives them.

It shares no code or convention with the product. Es/N0 is that at the antenna, or for AFSK that
of the audio.
"""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, signal

Array = NDArray[Any]
#: The phase is worked out at so many points a symbol, and interpolated between them.
_FINE = 32


def phase_at(bits: Array, times: Array, index: float, bt: float | None) -> Array:
    """In radians, at times in symbols. A 1 is the higher tone."""
    frequency = np.repeat(2.0 * bits - 1, _FINE)
    if bt:
        deviation = _FINE * math.sqrt(math.log(2)) / (2 * math.pi * bt)
        frequency = ndimage.gaussian_filter1d(frequency, deviation, mode="nearest")
    phase = np.pi * index * np.r_[0, np.cumsum(frequency)] / _FINE
    return np.interp(times * _FINE, np.arange(len(phase)), phase)


def data(rng: np.random.Generator, kind: str, count: int) -> Array:
    """Random bits, with the first third or so replaced by what packet radio sends."""
    bits, third = rng.integers(0, 2, count), count // 3
    if kind == "preamble":
        bits[:third] = np.arange(third) % 2
    elif kind == "flags":
        bits[:third] = (np.arange(third) % 8 == 0) ^ rng.integers(2)
    elif kind == "runs":
        bits[third : third + min(third, 400)] = rng.integers(2)
    elif kind == "text":
        text = rng.choice(np.frombuffer(b"0000000123456789 ,.aeT", "u1"), count // 8 + 1)
        bits = np.unpackbits(text)[:count].astype(int)
    return bits


def low_pass(samples: Array, cutoff: float, sps: float) -> Array:
    """With no delay. The cut-off is in bauds."""
    if cutoff >= sps / 2:
        return samples
    taps = signal.firwin(2 * round(4 * sps) + 1, cutoff, fs=sps)
    return signal.oaconvolve(samples, taps, "same")


class Packet(NamedTuple):
    start: float  # In symbols of the stated baud rate.
    bits: Array
    carrier: float  # In Hz, in its middle.


class Link(NamedTuple):
    h: float = 0.5  # The modulation index.
    snr_db: float = 10
    bt: float | None = 0.5  # With None the pulse is rectangular.
    baud: float = 9600
    sps: float = 5
    length: int = 6000  # Of each packet.
    packets: int = 1
    gap: int = 0  # The symbols of noise before each packet, and after the last.
    kind: str = "random"
    offset: float = 0  # Of the carrier, in bauds.
    scatter: float = 0  # How far from that each packet's own carrier may be.
    drift: float = 0  # In Hz/s.
    baud_error: float = 0
    spurs: tuple[tuple[float, float], ...] = ()  # In bauds, and in dB over the signal.
    #: "iq"; "audio" from an FM receiver; "afsk" as audio; or "afsk_iq", on an FM carrier.
    source: str = "iq"
    subcarrier: float = 1700
    coupling: float = 0  # The corner of the audio's high-pass filter, in Hz.
    de_emphasis: float = 0  # Its time constant, in seconds.
    twist_db: float = 0  # Of AFSK's higher tone, against the lower.

    @property
    def settings(self) -> dict[str, Any]:
        subcarrier = {"subcarrier": self.subcarrier} if "afsk" in self.source else {}
        return {"samp_rate": self.sps * self.baud, "baud": self.baud, **subcarrier}

    def sent(self, seed: int) -> tuple[Array, list[Packet]]:
        rng = np.random.default_rng([7, seed])
        period = self.length / (1 + self.baud_error) + self.gap
        times = np.arange(round((self.packets * period + self.gap) * self.sps)) / self.sps
        clean, packets = np.zeros(len(times), complex), []
        for number in range(self.packets):
            start = self.gap + number * period + rng.random() * bool(self.gap)
            bits = data(rng, self.kind, self.length)
            own = (times - start) * (1 + self.baud_error)
            is_on = (own >= 0) & (own < self.length)
            offset = self.scatter * rng.uniform(-1, 1)
            phase = phase_at(bits, own[is_on], self.h, self.bt)
            clean[is_on] = np.exp(1j * (phase + math.tau * (rng.random() + offset * own[is_on])))
            middle = (start + self.length / 2 - times[-1] / 2) / self.baud
            carrier = (self.offset + offset) * self.baud + self.drift * middle
            packets.append(Packet(start, bits, carrier))
        return self.through_the_radio(rng, clean, times), packets

    def through_the_radio(self, rng: np.random.Generator, clean: Array, times: Array) -> Array:
        noise = rng.standard_normal(2 * len(times)).view(complex)
        noise *= math.sqrt(self.sps / 2 / 10 ** (self.snr_db / 10))
        if "afsk" in self.source:
            tones = self._twisted(clean * np.exp(2j * np.pi * self.subcarrier / self.baud * times))
            if self.source == "afsk":
                return self._as_audio((math.sqrt(2) * tones + noise).real)
            # The deviation is 3 kHz, and the carrier is on only with the tones.
            clean = np.abs(clean) * np.exp(
                1j * math.tau * 3000 / self.baud / self.sps * tones.real.cumsum()
            )
        cycles = self.offset * times + self.drift / 2 * ((times - times[-1] / 2) / self.baud) ** 2
        samples = clean * np.exp(2j * np.pi * cycles) + noise
        for frequency, level_db in self.spurs:
            samples += 10 ** (level_db / 20) * np.exp(
                2j * np.pi * (frequency * times + rng.random())
            )
        if self.source != "audio":
            return samples.astype("c8")
        channel = low_pass(samples, 0.55 + self.h / 2 + abs(self.offset), self.sps)
        return self._as_audio(
            low_pass(np.r_[0, np.angle(channel[1:] * channel[:-1].conj())], 0.66, self.sps)
        )

    def _twisted(self, tones: Array) -> Array:
        """A filter whose gain is a power of the frequency, at the same total power."""
        if not self.twist_db:
            return tones
        hertz = np.abs(np.fft.fftfreq(len(tones), 1 / self.sps / self.baud)).clip(300, 6000)
        lower, upper = self.subcarrier + np.array([-1, 1]) * self.h * self.baud / 2
        exponent = self.twist_db / (20 * math.log10(upper / lower))
        twisted = np.fft.ifft(np.fft.fft(tones) * hertz**exponent)
        return twisted * np.linalg.norm(tones) / np.linalg.norm(twisted)

    def _as_audio(self, audio: Array) -> Array:
        rate = self.sps * self.baud
        if self.de_emphasis:
            corner = 1 / (math.tau * self.de_emphasis)
            audio = signal.lfilter(*signal.butter(1, corner, fs=rate), audio)
        if self.coupling:
            audio = signal.lfilter(*signal.butter(1, self.coupling, "high", fs=rate), audio)
        return audio.astype("f4")


def draw(seed: int, source: str) -> Link:
    """Return a link at random, from all that the receiver is said to take."""
    rng = np.random.default_rng([8, seed])

    def one_of(*choices: Any) -> Any:
        return choices[rng.integers(len(choices))]

    is_steady = rng.random() < 0.3
    link = Link(
        snr_db=one_of(rng.uniform(7, 12), rng.uniform(12, 30)),
        length=int(rng.uniform(4000, 16_000) if is_steady else rng.uniform(500, 2500)),
        packets=1 if is_steady else int(rng.integers(2, 5)),
        gap=0 if is_steady else int(one_of(rng.uniform(60, 300), rng.uniform(300, 3000))),
        kind=one_of("random", "random", "preamble", "flags", "runs", "text"),
        baud_error=one_of(0, rng.uniform(-0.01, 0.01)),
        source=source,
    )
    if "afsk" in source:
        return link._replace(
            h=1000 / 1200,
            snr_db=link.snr_db + 14 * (source == "afsk_iq"),
            bt=None,
            baud=1200,
            sps=one_of(40, 36.75, 200 if source == "afsk_iq" else 20 / 3),
            length=link.length // (4 if is_steady else 1),
            offset=rng.uniform(-5, 5) * (source == "afsk_iq"),
            twist_db=one_of(0, rng.uniform(-6, 6)),
            de_emphasis=one_of(0, 0, 530e-6) * (source == "afsk"),
        )
    usual = one_of(0.5, 0.5, 0.68, 1, 2) * rng.uniform(0.97, 1.03)
    link = link._replace(
        h=one_of(usual, 0.3 * (4 / 0.3) ** rng.random()),
        bt=one_of(None, 0.3, 0.5, 0.5, 1.0),
        baud=one_of(1200, 2400, 4800, 9600, 9600, 38_400),
        drift=one_of(0, rng.uniform(-200, 200)),
    )
    if source == "audio":
        index = min(link.h, 2.0)
        return link._replace(
            h=index,
            snr_db=link.snr_db + 3,
            sps=max(one_of(5, 44_100 / 9600, 10, 20), 2 * index + 2.5),
            offset=rng.uniform(-0.1, 0.1),
            drift=link.drift * (link.baud > 2400),
            coupling=one_of(0, 0, rng.uniform(0.001, 0.01) * link.baud),
            de_emphasis=one_of(0, 0, 0, 75e-6, 750e-6),
        )
    seconds = link.packets * (link.length + 2 * link.gap) / link.baud
    width = link.h + 1.6 + abs(link.drift) * seconds / link.baud
    sps = max(one_of(2.4, 4, 5, 5, 8.3, 10, 25, 25, 60), width + 0.3 * (link.h > 0.8))
    offset = rng.uniform(-0.5, 0.5) * (sps - width)
    spur = offset + rng.uniform(-3, 3), rng.uniform(-15, 5)
    return link._replace(
        sps=sps,
        offset=offset,
        scatter=one_of(0, min(0.3, (sps - width) / 2 - abs(offset))),
        spurs=one_of((), (), ((0, rng.uniform(-15, 10)),), (spur,)),
    )


def aligned(llrs: Array, packet: Packet) -> Array:
    """Return a packet's LLRs, signed so that a right one is positive."""
    signs, first = 2.0 * packet.bits - 1, round(packet.start)
    reach = 3 + first // 80  # The baud rate may have been 1% off in the packets before.
    padded = np.pad(llrs, (reach, len(signs) + reach + max(first - len(llrs), 0)))
    nearby = padded[first : first + len(signs) + 2 * reach]
    lag = int(np.correlate(np.sign(nearby), signs).argmax())
    return nearby[lag : lag + len(signs)] * signs


def coherent_errors(index: float, bt: float | None, snr_db: float, count: int, seed: int) -> float:
    """Return the BER of Viterbi's detector that is told the waveform, its timing and its phase.

    The index is rounded to a fraction. A state is two bits, and the phase that the rest have left.
    """
    fraction, sps, rows = Fraction(index).limit_denominator(25), 8, 400
    rng, phases, index = np.random.default_rng(seed), 2 * fraction.denominator, float(fraction)
    within, length = (np.arange(sps) + 0.5) / sps, count // rows
    triples = np.array([[k >> 2, k >> 1 & 1, k & 1] for k in range(8)])
    shapes = []
    for bits in triples:  # The phase in the middle symbol, less what the bits before it gain.
        padded = np.r_[[bits[0]] * 3, bits, [bits[2]] * 3]
        before = np.pi * index * 4 * (2 * bits[0] - 1)
        shapes.append(np.exp(1j * (phase_at(padded, 4 + within, index, bt) - before)))

    bits = rng.integers(0, 2, (rows, length))
    sent = np.exp(
        1j * phase_at(bits.ravel(), np.add.outer(np.arange(bits.size), within), index, bt)
    )
    sigma = math.sqrt(sps / 2 / 10 ** (snr_db / 10))
    received = sent + sigma * rng.standard_normal((len(sent), 2 * sps)).view(complex)
    matched = (received @ np.conj(shapes).T).reshape(rows, length, 2, 2, 2, 1).astype("c8")
    rotations = np.exp(-2j * np.pi * np.arange(phases) / phases).astype("c8")

    scores, choices = np.zeros((rows, 2, 2, phases), "f4"), []
    for k in range(length):
        totals = scores[:, :, :, None] + (matched[:, k] * rotations).real
        choices.append(totals[:, 1] > totals[:, 0])
        scores = totals.max(axis=1)
        for bit, sign in (0, -1), (1, 1):
            scores[:, bit] = np.roll(scores[:, bit], sign * fraction.numerator, axis=-1)
    bit, following, phase = np.unravel_index(scores.reshape(rows, -1).argmax(1), scores.shape[1:])
    decided = np.empty_like(bits)
    for k in reversed(range(length)):
        decided[:, k], phase = bit, (phase - (2 * bit - 1) * fraction.numerator) % phases
        bit, following = choices[k][np.arange(rows), bit, following, phase].astype(int), bit
    return float(np.mean((decided != bits)[:, length // 8 : -length // 8]))
