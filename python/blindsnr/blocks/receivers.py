"""Raw samples in, locked symbols or LLRs out: receiver, bpsk_receiver and fsk_receiver."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.docstrings import with_shared_parameters
from ..receivers import Plan, ReceivedSegment, Receiver
from . import verdict_tags
from .scheduler.holding import HoldingBlock
from .scheduler.shell import Shell
from .state import set_or_log


class _ReceiverCore(HoldingBlock):
    def __init__(self, name: str, plan: Plan, carrier: float | None, out_type: type) -> None:
        self.plan, self.carrier = plan, plan.checked_carrier(carrier)
        super().__init__(name, np.float32 if plan.real else np.complex64, out_type)
        self.buffers.read_ahead(plan.segment * plan.decimation)
        self._begin_stream()

    def _begin_stream(self) -> None:
        super()._begin_stream()
        self.receiver = Receiver(self.plan, self.carrier)
        self._given_until = 0.0  # The place in the input where the symbols so far end.

    def _feed(self, samples: NDArray[Any], is_last: bool, out: NDArray[Any]) -> None:
        for segment in self.receiver.feed(samples, is_last):
            self._give_segment(segment)
        if is_last and self._given:  # These tags lie after the last symbol.
            self._pass_on(self._tags.take_before(math.inf), lambda _: self._given - 1)

    def _unreleased_symbols(self) -> int:
        return max(
            round((self._read - self._given_until) * self.plan.baud / self.plan.samp_rate), 0
        )

    def _give_segment(self, segment: ReceivedSegment) -> None:
        own_tags = verdict_tags.of(segment, self.plan.demodulator.gives_llrs)
        self.backlog.add_tags((self._given + index, key, value) for index, key, value in own_tags)
        ends = segment.times + self.plan.samp_rate / self.plan.baud / 2
        self._given_until = float(ends[-1])
        tags = self._tags.take_before(self._given_until)
        self._pass_on(tags, lambda place: self._given + int(ends.searchsorted(place, "right")))
        self._give(segment.symbols.real if self.out_type == np.float32 else segment.symbols)


class _ReceiverShell(Shell):
    #: The seconds by which the symbols lie late in the output. The first is that of time 0.
    delay = 0.0
    _core: _ReceiverCore

    def max_delay(self) -> int:
        """In symbols."""
        return self._core.plan.delay

    def carrier(self) -> float | None:
        """The setting. The tag `carrier` has the frequency that is found."""
        return self._core.carrier

    def set_carrier(self, carrier: float | None) -> None:
        """Look there from now on, in Hz. A bad value raises ValueError."""
        self._core.carrier = self._core.plan.checked_carrier(carrier)
        self._core.receiver.set_carrier(carrier)

    def try_set(self, name: str, value: Any) -> bool:
        """As `set_NAME(value)`, but a bad value is logged, and the old one kept."""
        return set_or_log(self, name, value, self._core.log, getattr(self, name))


@with_shared_parameters
class receiver(_ReceiverShell):
    """Recover the symbols of a raw PSK signal.

    The output is what `blindsnr.receive` returns: one complex value a symbol, near unit amplitude.

    Parameters
    ----------
    {samp_rate, baud}
    modulation : str
        bpsk, qpsk or oqpsk. With fsk, I holds what `fsk_receiver` gives.
    {rolloff, carrier, real}
    max_delay : int or None
        The most later symbols that a symbol waits for. None is about 0.9 s of them.
    {equalize, span}
    """

    def __init__(
        self,
        samp_rate: float,
        baud: float,
        modulation: str = "bpsk",
        rolloff: float = 0.35,
        carrier: float | None = None,
        real: bool = False,
        max_delay: int | None = None,
        *,
        equalize: bool = True,
        span: float | None = None,
    ) -> None:
        plan = Plan(samp_rate, baud, modulation, rolloff, real, max_delay, equalize, span)
        super().__init__(_ReceiverCore(type(self).__name__, plan, carrier, np.complex64))


@with_shared_parameters
class bpsk_receiver(receiver):
    """Recover the symbols of a raw BPSK signal, as `receiver` does.

    Parameters
    ----------
    {samp_rate, baud, rolloff}
    carrier : float
        The carrier frequency in Hz, right to within 0.75 × `baud`.
    {real, equalize, span}
    """

    def __init__(
        self,
        samp_rate: float,
        baud: float,
        rolloff: float = 0.35,
        carrier: float = 0,
        real: bool = False,
        *,
        equalize: bool = True,
        span: float | None = None,
    ) -> None:
        super().__init__(
            samp_rate, baud, "bpsk", rolloff, carrier, real, equalize=equalize, span=span
        )


@with_shared_parameters
class fsk_receiver(_ReceiverShell):
    """Detect raw binary FSK, GMSK or AFSK, and tag each burst with its figures.

    The output is what `blindsnr.receive_fsk` returns: one LLR a symbol, as a float.

    Parameters
    ----------
    {samp_rate, baud, deviation, carrier, subcarrier}
    real : bool
        The input is an FM receiver's audio, and not I and Q.
    max_delay : int or None
        The most later symbols that a symbol waits for. None is about 0.9 s of them.
    {span}
    """

    def __init__(
        self,
        samp_rate: float,
        baud: float,
        deviation: float | None = None,
        carrier: float | None = None,
        subcarrier: float | None = None,
        real: bool = False,
        *,
        max_delay: int | None = None,
        span: float | None = None,
    ) -> None:
        plan = Plan(
            samp_rate,
            baud,
            "fsk",
            real=real,
            max_delay=max_delay,
            equalize=False,
            span=span,
            deviation=deviation,
            subcarrier=subcarrier,
        )
        super().__init__(_ReceiverCore(type(self).__name__, plan, carrier, np.float32))
