"""What a user may give as a sync word: a name, bits, or a marker inside a convolutional code."""

from __future__ import annotations

import re
from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core import checks

FEWEST_BITS, MOST_BITS = 8, 4096
#: Stands for a bit that is not known, as −1 does among the labels of `known`.
UNKNOWN = -1
#: The attached sync marker of CCSDS 131.0-B.
CCSDS_MARKER = "0x1ACFFC1D"

#: The k = 7 codes that links send that marker through: the polynomials, and whether NRZ-M is used.
_CODED_MARKERS = {
    "ccsds:coded": ((79, -109), False),
    "ccsds:coded-nrzm": ((79, -109), True),
    "meteor:lrpt": ((-79, -109), False),
    "goes:hrit": ((79, 109), True),
}
#: The last is the default access code of gr-digital's packets.
_PLAIN_WORDS = {"ccsds:uncoded": CCSDS_MARKER, "gnuradio:packet": "0xACDDA4E2F28C20FC"}
NAMES = (*_CODED_MARKERS, *_PLAIN_WORDS)


def bits_of(word: Any, name: str = "word") -> NDArray[np.intp]:
    """The bits in the order sent, as 0, 1 or UNKNOWN. An error calls the argument `name`."""
    bits = _parsed(word) if isinstance(word, str) else np.asarray(word)
    if bits.ndim != 1 or bits.dtype.kind not in "biuf" or not np.isin(bits, (0, 1, UNKNOWN)).all():
        forms = 'bits, such as "00011010", "xx011010", "0x1A" or [0, 0, 0, 1, 1, 0, 1, 0]'
        checks.reject(name, word, f"{forms}, or one of {', '.join(NAMES)}")
    if not FEWEST_BITS <= len(bits) <= MOST_BITS:
        raise ValueError(f"{name} must have {FEWEST_BITS} to {MOST_BITS} bits, not {len(bits)}")
    if (known := np.count_nonzero(bits != UNKNOWN)) < FEWEST_BITS:
        raise ValueError(f"{name} must have {FEWEST_BITS} known bits or more, not {known}")
    return bits.astype(np.intp)


def _parsed(word: str) -> NDArray[Any]:
    """The bits that a text spells, with NaN for a character that is no bit."""
    text = re.sub(r"[\s_]", "", word).lower()
    if text in _CODED_MARKERS:
        return _parsed(coded_word(CCSDS_MARKER, *_CODED_MARKERS[text]))
    if text in _PLAIN_WORDS:
        return _parsed(_PLAIN_WORDS[text])
    if re.fullmatch("0x[0-9a-f]+", text):
        text = f"{int(text, 16):0{4 * (len(text) - 2)}b}"
    elif listed := re.fullmatch(r"[\[(]((?:(?:0|-?1),?)*)[\])]", text):
        # GRC hands over a list that is typed in a text field as its text.
        text = listed[1].replace("-1", "x").replace(",", "")
    values = {"0": 0, "1": 1, "x": UNKNOWN}
    return np.array([values.get(character, np.nan) for character in text])


def coded_word(marker: Any, polynomials: Sequence[int] = (79, -109), nrzm: bool = False) -> str:
    """The sync word that a marker becomes inside a convolutional code.

    Parameters
    ----------
    marker : str or sequence of int
        The bits that go into the encoder, in any form that a word may take.
    polynomials : sequence of int
        The generators in the order that their bits are sent, as gr-fec writes them: the lowest
        bit taps the newest input, and a minus sign inverts that output. The default is CCSDS's.
    nrzm : bool
        Whether NRZ-M comes before the code. The word is then sent either way up, which the
        search settles as it does a rotation by 180°.

    Returns
    -------
    str
        The coded bits, with x for those that depend on the data before the marker.

    Examples
    --------
    >>> word = coded_word("0x1ACFFC1D")
    >>> word[:12], hex(int(word[12:], 2))
    ('xxxxxxxxxxxx', '0x81c971aa73d3e')
    """
    bits, taps = bits_of(marker, "marker"), _taps(polynomials)
    memory = taps.shape[1] - 1
    if UNKNOWN in bits or len(bits) <= memory:
        checks.reject("marker", marker, f"known bits alone, and more than the code's {memory}")
    if checks.flag("nrzm", nrzm):
        if not (taps.sum(axis=1) % 2).all():
            valid = "of odd weight with nrzm, so that inverted data gives inverted bits"
            checks.reject("polynomials", polynomials, valid)
        bits = np.cumsum(bits) % 2
    parities = np.column_stack([np.convolve(bits, row, "valid") for row in taps])
    coded = (parities + np.less(polynomials, 0)) % 2
    return "x" * (memory * len(taps)) + "".join(map(str, coded.ravel()))


def _taps(polynomials: Any) -> NDArray[np.intp]:
    """A row of 0 and 1 for each generator, from the newest input to the oldest."""
    is_listed = isinstance(polynomials, Sequence | np.ndarray) and len(polynomials) > 0
    if not (is_listed and all(isinstance(each, Integral) and each for each in polynomials)):
        checks.reject("polynomials", polynomials, "whole numbers other than 0, such as (79, -109)")
    generators = [abs(int(each)) for each in polynomials]
    delays = range(max(generators).bit_length())
    return np.array([[generator >> delay & 1 for delay in delays] for generator in generators])
