"""AX.25 frames in HDLC and NRZI, from the standard; and for 9600 baud, G3RUH's scrambler."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

_FLAG = "01111110"
#: A frame with its check leaves this in the CRC's register.
_GOOD = 0xF0B8
_SHORTEST = 64


def _crc(text: str) -> int:
    register = 0xFFFF
    for bit in text:
        register = register >> 1 ^ 0x8408 * ((register ^ int(bit)) & 1)
    return register


def frames_of(rng: np.random.Generator, count: int) -> list[bytes]:
    """So many of 100 bytes."""
    header = [*(c << 1 for c in b"CQ    "), 0x60, *(c << 1 for c in b"N0CALL"), 0x61, 0x03, 0xF0]
    return [bytes([*header, *rng.integers(48, 123, 84)]) for _ in range(count)]


def bits_of(rng: np.random.Generator, count: int, scrambled: bool) -> NDArray[Any]:
    return line_bits(frames_of(rng, count), scrambled)


def line_bits(frames: list[bytes], scrambled: bool) -> NDArray[Any]:
    """The frames, with idle flags between them."""
    text = ""
    for body in frames:
        frame = "".join(map(str, np.unpackbits(np.frombuffer(body, "u1"), bitorder="little")))
        frame += f"{_crc(frame) ^ 0xFFFF:016b}"[::-1]
        text += _FLAG * 12 + frame.replace("11111", "111110") + _FLAG * 2
    line = np.cumsum(1 - np.array([*text + _FLAG * 20], int)) % 2
    if not scrambled:
        return line
    sent = [0] * 17
    for bit in line:
        sent.append(bit ^ sent[-12] ^ sent[-17])
    return np.array(sent[17:])


def frames_in(soft: NDArray[Any], scrambled: bool) -> int:
    """The distinct frames whose check holds."""
    bits = (soft > 0).astype("u1")
    bits = 1 ^ bits[1:] ^ bits[:-1]
    if scrambled:
        bits = bits[17:] ^ bits[5:-12] ^ bits[:-17]
    texts = (
        each.replace("111110", "11111") for each in (bits + 48).tobytes().decode().split(_FLAG)
    )
    return len({text for text in texts if len(text) >= _SHORTEST and _crc(text) == _GOOD})
