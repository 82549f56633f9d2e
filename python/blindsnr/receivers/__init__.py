"""Raw samples in, locked symbols out, with no loop and no GNU Radio.

Loops need hundreds of symbols to pull in, and drift off between bursts. So each stage is
feed-forward: it measures on both sides of a sample, which waits for the result.

`stream` has the steps in order. For each overlapping segment:

    search → decimate → remove spurs → find bursts → demodulate → refine → equalize → classify

Only a `demodulator`, as in `psk` and `fsk`, knows a modulation. `plan` has the registry of them.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core import streams
from ..core.array_types import Symbols
from ..core.docstrings import with_shared_parameters
from ..core.samples import as_symbols
from .plan import DEMODULATORS, Plan, received_as
from .stream import ReceivedSegment, Receiver

__all__ = [
    "DEMODULATORS",
    "Plan",
    "ReceivedSegment",
    "Receiver",
    "receive",
    "receive_fsk",
    "received_as",
]


@with_shared_parameters
def receive(
    samples: ArrayLike,
    samp_rate: float,
    baud: float,
    modulation: str = "bpsk",
    rolloff: float = 0.35,
    carrier: float | None = None,
    *,
    max_delay: int | None = None,
    equalize: bool = True,
    span: float | None = None,
) -> NDArray[np.complex64]:
    """Recover the symbols of a raw PSK capture, as the `receiver` block does.

    Parameters
    ----------
    samples : array_like
        Complex samples, or real ones with the signal on a carrier.
    {samp_rate, baud}
    modulation : str
        bpsk, qpsk or oqpsk. With fsk, I holds what `receive_fsk` returns.
    {rolloff, carrier}
    max_delay : int or None
        The most later symbols that a symbol waits for. None is about 0.9 s of them.
    {equalize, span}

    Returns
    -------
    ndarray of complex64
        One value a symbol, near unit amplitude. The phase ambiguity remains.
    """
    array = _one_stream(samples)
    is_real = array.dtype.kind != "c"
    plan = Plan(samp_rate, baud, modulation, rolloff, is_real, max_delay, equalize, span)
    return _received(array, plan, carrier)


@with_shared_parameters
def receive_fsk(
    samples: ArrayLike,
    samp_rate: float,
    baud: float,
    deviation: float | None = None,
    carrier: float | None = None,
    subcarrier: float | None = None,
    *,
    max_delay: int | None = None,
    span: float | None = None,
) -> NDArray[np.float32]:
    """Return the LLRs of a raw capture of binary FSK, as the `fsk_receiver` block does.

    Parameters
    ----------
    samples : array_like
        Complex samples are I and Q, and real ones are an FM receiver's audio.
    {samp_rate, baud, deviation, carrier, subcarrier}
    max_delay : int or None
        The most later symbols that a symbol waits for. None is about 0.9 s of them.
    {span}

    Returns
    -------
    ndarray of float32
        One LLR a symbol, from the one that starts at time 0. It is positive for the higher tone,
        and 0 between bursts.
    """
    array = _one_stream(samples)
    plan = Plan(
        samp_rate,
        baud,
        "fsk",
        real=array.dtype.kind != "c",
        max_delay=max_delay,
        equalize=False,
        span=span,
        deviation=deviation,
        subcarrier=subcarrier,
    )
    return _received(array, plan, carrier).real.copy()


def _one_stream(samples: ArrayLike) -> Symbols:
    if (array := as_symbols(samples)).ndim != 1:
        raise ValueError(f"samples must be one stream, not an array of shape {array.shape}")
    return array


def _received(array: Symbols, plan: Plan, carrier: float | None) -> NDArray[np.complex64]:
    segments = streams.run(
        Receiver(plan, carrier), streams.sliced(array, plan.step * plan.decimation)
    )
    return np.concatenate([np.empty(0, np.complex64), *(each.symbols for each in segments)])
