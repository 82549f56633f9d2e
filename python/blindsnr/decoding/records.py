"""What the decoder is given, and what it gives."""

from __future__ import annotations

from typing import Any, NamedTuple

from ..recordings.tuning import Tuning, iso


class Input(NamedTuple):
    """What the samples are, and where in them to seek the carrier, as the receivers take it."""

    samp_rate: float
    is_real: bool
    carrier: float | None = None
    span: float | None = None


class Frame(NamedTuple):
    """A frame that has passed its transmitter's checks."""

    time_s: float  # From the start of the input, to a time within the frame.
    transmitter: str
    data: bytes
    snr_db: float | None = None  # None behind gr-satellites' demodulator.
    carrier: float | None = None  # In Hz. None there too, and in an FM receiver's audio.
    trusted: bool = False  # Whether there is no doubt about `snr_db`.

    def figures(self, tuning: Tuning) -> dict[str, Any]:
        """Return the keys of its JSON object and of its PDU, with None for what is not known."""
        utc, frequency = tuning.utc(self.time_s), tuning.absolute(self.carrier)
        return {
            "time_s": round(self.time_s, 3),
            "utc": utc and iso(utc),
            "transmitter": self.transmitter,
            "snr_db": self.snr_db and round(self.snr_db, 2),
            "trusted": self.trusted,
            "carrier": self.carrier and round(self.carrier, 1),
            "frequency": frequency and round(frequency, 1),
            "length": len(self.data),
        }


class Burst(NamedTuple):
    """A stretch of signal, as one receiver saw it."""

    start_s: float
    end_s: float
    baud: float
    snr_db: float | None  # None if it is in doubt.
    has_a_frame: bool
