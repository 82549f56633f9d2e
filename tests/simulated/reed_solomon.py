"""The (255, 223) Reed-Solomon code of CCSDS 131.0-B, from the standard."""

from __future__ import annotations

import numpy as np

from simulated.radio_links import Array

WORD, PARITY = 255, 32


def _powers() -> Array:
    """Of α, a root of x⁸ + x⁷ + x² + x + 1."""
    powers = [1]
    while len(powers) < 255:
        powers.append(powers[-1] << 1 ^ 0x187 * (powers[-1] >> 7))
    return np.array(powers)


_POWERS = _powers()
_LOGS = np.r_[0, np.argsort(_POWERS)]
_ROOT_LOGS = 11 * np.arange(112, 144)


def _scaled(elements: Array, log: Array | int) -> Array:
    """Times α to that power."""
    return _POWERS[(_LOGS[elements] + log) % 255] * (elements != 0)


def _generator() -> Array:
    coefficients = np.array([1])
    for log in _ROOT_LOGS:
        coefficients = np.r_[coefficients, 0] ^ np.r_[0, _scaled(coefficients, log)]
    return coefficients


def _dual_basis() -> Array:
    """Bit k of Berlekamp's form of an element is the trace of its product with α^(117k)."""
    products = _scaled(np.arange(256)[:, None], 117 * np.arange(8))
    conjugates = [_scaled(products, _LOGS[products] * (2**k - 1)) for k in range(8)]
    return np.packbits(np.bitwise_xor.reduce(conjugates), axis=1).ravel()


def encoded(data: Array, depth: int = 4, is_dual_basis: bool = False) -> Array:
    """A row of bytes, with the parity of so many interleaved words after it."""
    basis = _dual_basis() if is_dual_basis else np.arange(256)
    remainders, feedback = np.zeros((depth, PARITY + 1), int), _generator()
    for column in np.argsort(basis)[data].reshape(-1, depth):
        leading = remainders[:, :1] ^ column[:, None]
        remainders = np.roll(remainders ^ _scaled(leading, _LOGS[feedback]), -1)
        remainders[:, -1] = 0
    return np.r_[data, basis[remainders[:, :-1].T.ravel()]].astype(np.uint8)


def syndromes(codeblock: Array) -> Array:
    """Words × 32, in the conventional basis. All are 0 for a block with no errors."""
    words, degrees = codeblock.reshape(WORD, -1).T[:, None], np.arange(WORD - 1, -1, -1)
    return np.bitwise_xor.reduce(_scaled(words, _ROOT_LOGS[:, None] * degrees), axis=2)
