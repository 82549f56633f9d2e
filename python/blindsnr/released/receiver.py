"""What release 1.3.0 offered in the package `receiver`."""

from __future__ import annotations

import numpy as np

from .. import receivers
from ..receivers import Plan, ReceivedSegment, receive, received_as

__all__ = ["Plan", "Receiver", "receive", "received_as"]


class Receiver(receivers.Receiver):
    """Its stream ends with a call of its own."""

    def flush(self) -> list[ReceivedSegment]:
        """Return the segments that remain."""
        return self.feed(np.empty(0, np.float32), last=True)
