"""The descriptions of the parameters that several public functions and blocks share."""

from __future__ import annotations

import re
import textwrap
from typing import TypeVar

_Documented = TypeVar("_Documented")

#: Each entry is in NumPy's style, and starts with the parameter's name. A prefix such as "sync."
#: marks a name that means something else to those blocks.
_ENTRIES = """\
method : str
    The SNR estimator, from `METHODS`: auto; or for BPSK and QPSK, the paper's cm, mm, am, p2 or ml.
window : int or "auto"
    The symbols to an estimate, from 16 to 2²². With "auto", windows end where the signal changes.
iterations : int or None
    The steps of the method ml. None solves it to convergence.
invert : bool
    Make a positive sample a negative LLR.
lookahead : bool
    False scales each window by the estimate of the one before, which removes the delay.
max_delay : int
    With window="auto": the longest window, and so the most symbols that are held back.
modulation : str, constellation or array_like
    "bpsk". For complex input, also a name such as "qpsk", "16qam" or "dbpsk", a GNU Radio
    constellation, or the points in the order of their labels.
labels : str or None
    Which stock block's reading of a constellation's symbol map to take: decoder, modulator or
    encoder. None takes the decoder's, or with `differential` the modulator's.
differential : bool
    Describe the bits that went into a differential Constellation Modulator.
known : array_like of int or None
    The labels of a preamble or of pilots from each window's start, with −1 where unknown.
robust : bool
    Test each window against the AWGN model, and with the method auto, repair those that fail.
false_alarm : float
    The probability that a window of noise alone is reported as `present`.
scaling : str
    "llr" for true LLRs, or "ldpc" or "viterbi" for what those decoders of gr-fec need.
clip : float or None
    Hold the output within ±clip.
tags : sequence of str, or str
    The fields of the estimate to tag on each window's first item.
step : float
    The LLR that one count of int8 output stands for.
stream : bool
    Give the block a float output: Es/N0 in dB, one item a window.
length_tag_key : str or None
    A tag with this key starts a packet of that many symbols, which is one window.
reset_tag_key : str or None
    No window spans a tag with this key.
code_rate : float or None
    Information bits to a coded bit. It adds the field `ebn0_db`.
symbol_rate : float or None
    In symbols a second. It adds the field `cn0_dbhz`.
samp_rate : float
    The input's sample rate in Hz.
baud : float
    The symbol rate in Hz.
rolloff : float
    The excess bandwidth of the root-raised-cosine pulse, as a fraction of the symbol rate.
carrier : float or None
    The carrier frequency in Hz, right to within 0.75 × `baud`. None takes the strongest signal.
span : float or None
    The carrier lies within so many Hz of `carrier`, or of 0 Hz. The strongest there is taken.
deviation : float or None
    The Hz from the carrier to each of FSK's tones. None finds it, for an index from 0.3 to 4.
subcarrier : float or None
    For AFSK, the audio frequency in Hz that lies midway between its tones.
real : bool
    The input is float, such as audio, with the signal on a carrier.
equalize : bool
    Remove intersymbol interference, as `blindsnr.equalize` does. It adds no delay.
word : str or sequence of int
    The sync word: a name such as "ccsds:coded", or its bits in the order that they are sent, as
    in "0x1ACFFC1D" or "xx011010". An x is a bit that is not known.
frame_length : int
    The symbols that follow each word.
keep_word : bool
    Give each frame with its word in front.
sync.modulation : str, constellation or array_like
    Any coherent modulation, as for `llr`; or "oqpsk", behind the receiver.
sync.false_alarm : float
    The probability that a place in noise or in random data is taken for a word.
sync.max_delay : int
    The longest window for the estimate of the channel, in symbols.
sync.length_tag_key : str
    The key of the tag that gives each packet's length, in symbols.
meter.frequency : float
    The radio frequency in Hz that a carrier of 0 Hz stands for. With 0, only the offset is shown.
meter.history : float
    The seconds of Es/N0 that are plotted, up to 3600.
equalizer.modulation : str, constellation or array_like
    "bpsk". For complex input, also any other coherent modulation, as for `llr`.
equalizer.max_delay : int or None
    The most symbols that a filter is fitted to, and so that are held back. None is 1024 for each
    point of the constellation, from 8192 to 65,536.
equalizer.length_tag_key : str or None
    A tag with this key starts a packet of that many symbols, which is fitted alone.
"""
_PARAMETERS = {
    entry.split()[0]: re.sub(r"^\w+\.", "", entry)
    for entry in re.findall(r"\w.*(?:\n    .*)+", _ENTRIES)
}
#: The lists that several blocks have in common.
_LISTS = {
    "llr_block": "method, window, iterations, invert, tags, lookahead, max_delay, modulation, "
    "labels, differential, known, robust, scaling, clip, false_alarm, length_tag_key, "
    "reset_tag_key, code_rate, symbol_rate",
    "probe": "method, window, iterations, stream, modulation, max_delay, false_alarm, "
    "length_tag_key, reset_tag_key, code_rate, symbol_rate, robust, labels, differential, known",
}
_PLACEHOLDER = re.compile(r"^( *)\{([\w., ]+)\}$", re.MULTILINE)


def with_shared_parameters(target: _Documented) -> _Documented:
    """Replace each line such as `{method, window}` in a docstring with their entries."""

    def entries(line: re.Match[str]) -> str:
        indent, names = line.groups()
        names = ", ".join(_LISTS.get(name, name) for name in names.split(", "))
        return textwrap.indent("\n".join(_PARAMETERS[name] for name in names.split(", ")), indent)

    if target.__doc__:  # Python's -OO removes docstrings.
        target.__doc__ = _PLACEHOLDER.sub(entries, target.__doc__)
    return target
