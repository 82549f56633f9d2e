"""Raw samples in, locked symbols out, with no loop and no GNU Radio.

Loops need hundreds of symbols to pull in, and drift off between bursts. So each stage is
feed-forward: it measures on both sides of a sample, which waits for the result.

`stream` has the steps in order. For each overlapping segment:

    search → decimate → remove spurs → find bursts → demodulate → refine → equalize → classify

Only a `demodulator`, such as those in `psk`, knows a modulation. `plan` has the registry of them.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core import streams
from ..core.docstrings import with_shared_parameters
from ..core.samples import as_symbols
from .plan import DEMODULATORS, Plan, received_as
from .stream import ReceivedSegment, Receiver

__all__ = ["DEMODULATORS", "Plan", "ReceivedSegment", "Receiver", "receive", "received_as"]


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
        bpsk, qpsk or oqpsk.
    {rolloff, carrier}
    max_delay : int or None
        The most later symbols that a symbol waits for. None is about 0.9 s of them.
    {equalize, span}

    Returns
    -------
    ndarray of complex64
        One value a symbol, near unit amplitude. The phase ambiguity remains.
    """
    array = as_symbols(samples)
    if array.ndim != 1:
        raise ValueError(f"samples must be one stream, not an array of shape {array.shape}")
    is_real = array.dtype.kind != "c"
    plan = Plan(samp_rate, baud, modulation, rolloff, is_real, max_delay, equalize, span)
    segments = streams.run(
        Receiver(plan, carrier), streams.sliced(array, plan.step * plan.decimation)
    )
    return np.concatenate([np.empty(0, np.complex64), *(each.symbols for each in segments)])
