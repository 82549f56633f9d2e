"""Frames as a KISS file that `gr_satellites --kiss_in` turns into telemetry."""

from __future__ import annotations

import struct
from datetime import datetime

import numpy as np

from . import gr_satellites
from .catalogue import ConcatenatedCode, Satellite
from .lockstep import Lockstep
from .records import Frame

#: KISS's delimiter and its escape, and what stands for each after an escape.
_FEND, _FESC, _TFEND, _TFESC = b"\xc0", b"\xdb", b"\xdc", b"\xdd"
#: The commands for a packet, and for gr-satellites' time stamp in milliseconds before it.
_DATA, _TIME = b"\x00", b"\x09"


class KissEncoder:
    """Some satellites' frames carry a stream of packets, and `--kiss_in` takes only the packets."""

    def __init__(self, satellite: Satellite) -> None:
        self._transports = {
            name: Lockstep(transports, np.uint8)
            for name, _, framing in satellite.transmitters
            if not isinstance(framing, ConcatenatedCode)
            and (transports := gr_satellites.transports(framing))
        }

    def encoded(self, frame: Frame, utc: datetime | None) -> bytes:
        """Return the records of the packets that a frame completes."""
        packets = [frame.data]
        if transport := self._transports.get(frame.transmitter):
            packets = [each.data for each in transport(np.frombuffer(frame.data, np.uint8))]
        stamp = _record(_TIME + struct.pack(">q", round(1000 * utc.timestamp()))) if utc else b""
        return b"".join(stamp + _record(_DATA + packet) for packet in packets)


def _record(body: bytes) -> bytes:
    return _FEND + body.replace(_FESC, _FESC + _TFESC).replace(_FEND, _FESC + _TFEND) + _FEND
