"""A packet of symbols in, a packet of LLRs out: llr_pdu."""

from __future__ import annotations

import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, groupby
from typing import Any, NamedTuple

import numpy as np
import pmt
from gnuradio import gr

from ..core.array_types import Rows, Symbols
from ..core.docstrings import with_shared_parameters
from ..core.samples import as_symbols
from ..estimation.pipeline import Results
from ..estimation.settings import MAX_WINDOW
from ..estimation.windowing import Windower
from .report import Pmt, Report
from .scheduler.lifetime import KeptAlive
from .settings import BlockSettings
from .state import LlrControls, State

_PDUS, _ESTIMATE = pmt.intern("pdus"), pmt.intern("estimate")
_VECTOR_TYPES = (
    (pmt.is_f32vector, pmt.f32vector_elements),
    (pmt.is_c32vector, pmt.c32vector_elements),
    (pmt.is_f64vector, pmt.f64vector_elements),
    (pmt.is_c64vector, pmt.c64vector_elements),
    (pmt.is_s8vector, pmt.s8vector_elements),
    (pmt.is_s16vector, pmt.s16vector_elements),
    (pmt.is_s32vector, pmt.s32vector_elements),
)
#: The symbols that are taken from the queue together, and the least that a PDU counts for.
_AT_ONCE, _LEAST = 1 << 16, 1 << 10


class _Packet(NamedTuple):
    meta: Pmt
    symbols: Symbols


class _Scaled(NamedTuple):
    """Packets of one length."""

    results: Results
    llr: Rows
    saturated: Any


def _reports(scaled: list[_Scaled], settings: BlockSettings) -> Iterator[Pmt]:
    """Return a dict for each packet. Their fields are worked out together, which is far quicker."""
    results = Results.joined([packets.results for packets in scaled])
    fractions = [packets.saturated for packets in scaled]
    return Report(
        results, settings, np.concatenate(fractions) if settings.saturates else None
    ).dicts()


def _is_metadata(meta: Pmt) -> bool:
    """`pmt.is_dict` looks at the first cell only, and in some releases passes any pair."""
    while pmt.is_pair(meta) and pmt.is_pair(pmt.car(meta)):
        meta = pmt.cdr(meta)
    return pmt.is_null(meta)


def _symbols_of(pdu: Pmt, modulation: Any) -> Symbols:
    if not (pmt.is_pair(pdu) and _is_metadata(pmt.car(pdu))):
        raise ValueError("it is not a pair of a metadata dict and a vector")
    for is_type, elements in _VECTOR_TYPES:
        if is_type(pmt.cdr(pdu)):
            symbols = np.array(elements(pmt.cdr(pdu)))
            if not len(symbols):
                raise ValueError("it holds no symbols")
            return as_symbols(symbols, modulation)
    raise ValueError("its data is not a vector of floats, complex numbers or signed integers")


@with_shared_parameters
class llr_pdu(KeptAlive, LlrControls, gr.basic_block):
    """Demap each PDU of soft symbols on `pdus` into a PDU of float LLRs on `pdus`.

    Each PDU is one window, and its estimate joins the metadata. A malformed one is logged, and
    dropped.

    Parameters
    ----------
    {method, iterations, invert, modulation, scaling, clip, false_alarm, code_rate, symbol_rate}
    {robust, labels, differential, known}
    """

    def __init__(
        self,
        method: str = "auto",
        iterations: int | None = 10,
        invert: bool = False,
        modulation: Any = "bpsk",
        scaling: str = "llr",
        clip: float | None = None,
        false_alarm: float = BlockSettings.false_alarm,
        code_rate: float | None = None,
        symbol_rate: float | None = None,
        robust: bool = True,
        *,
        labels: str | None = None,
        differential: bool = False,
        known: Any = None,
    ) -> None:
        settings = BlockSettings.among(locals(), window=MAX_WINDOW, complex_input=True)
        gr.basic_block.__init__(self, "llr_pdu", None, None)
        self._log = gr.logger("llr_pdu")
        self._state = State(settings, self._log)
        self.message_port_register_in(_PDUS)
        self.message_port_register_out(_PDUS)
        self.message_port_register_out(_ESTIMATE)
        # GNU Radio finds the handler again by its name, so it cannot be a lambda.
        self.set_msg_handler(_PDUS, self.handle_pdu)

    def handle_pdu(self, pdu: Pmt) -> None:
        """Serve this PDU, and with it any that wait in the queue: a call costs more than a row."""
        settings = self._state.settings
        packets = list[_Packet]()
        room = _AT_ONCE
        waiting = (self.delete_head_nowait(_PDUS) for _ in range(self.nmsgs(_PDUS)))
        for each in chain([pdu], waiting):
            with self._dropping("a PDU"):
                symbols = _symbols_of(each, settings.modulation)
                packets.append(_Packet(pmt.car(each), symbols))
                room -= max(len(symbols), _LEAST)
            if room <= 0:
                break
        for _, alike in groupby(packets, lambda each: each.symbols.dtype):
            run = list(alike)
            with self._dropping("a PDU" if len(run) == 1 else f"{len(run)} PDUs"):
                self._serve(run, settings)

    @contextmanager
    def _dropping(self, what: str) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            self._log.warn(f"dropping {what}: {error}")
        except Exception:  # An exception that escapes would end this block's thread.
            self._log.error(f"dropping {what} after an internal error:\n" + traceback.format_exc())

    def _serve(self, packets: list[_Packet], settings: BlockSettings) -> None:
        """They are all real, or all complex."""
        if packets[0].symbols.dtype.kind != "c":
            settings = settings.for_real_input
        windower, scaled = Windower(settings), list[_Scaled]()
        for length, alike in groupby((each.symbols for each in packets), len):
            symbols = np.concatenate([*alike])
            windower.cut(length, len(symbols) // length)
            (group,) = windower.feed(symbols)
            self._state.note(group)
            llr = np.empty((len(group.lengths), length * settings.bits), np.float32)
            saturated = self._state.write_llr(group, settings, llr.ravel())
            scaled.append(_Scaled(group.results, llr, saturated))

        rows = chain.from_iterable(each.llr for each in scaled)
        for packet, row, fields in zip(packets, rows, _reports(scaled, settings), strict=True):
            meta = fields if pmt.is_null(packet.meta) else pmt.dict_update(packet.meta, fields)
            self.message_port_pub(_PDUS, pmt.cons(meta, pmt.init_f32vector(len(row), row.tolist())))
            self.message_port_pub(_ESTIMATE, fields)
