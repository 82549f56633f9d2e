"""When a recording began, and the frequency that its radio was tuned to."""

from __future__ import annotations

import re
from contextlib import suppress
from datetime import datetime, timedelta, timezone
from typing import NamedTuple

from ..core import checks

#: ISO 8601, with any or none of its separators.
_TIME = (
    r"(?<!\d)(\d{4})-?(\d\d)-?(\d\d)[T_ ](\d\d)[-:]?(\d\d)[-:]?(\d\d)(\.\d+)?"
    r"(Z|[+-]\d\d:?\d\d)?"
)
#: Gqrx and SatNOGS name their files in UTC. Other programs may use local time, unless they add Z.
_NAMED_IN_UTC = re.compile(r"gqrx_|satnogs_", re.IGNORECASE)
#: Gqrx puts the Hz after the time, and other programs give a unit.
_FREQUENCY = re.compile(r"gqrx_\d{8}_\d{6}_(\d+)|(?<![^_ -])(\d+(?:\.\d+)?)([kM]?)Hz")
_MULTIPLES = {"k": 1e3, "M": 1e6}
#: A lower frequency in a name is more likely a sample rate or a tone than a radio's tuning.
_LOWEST_NAMED = 21e6
#: A radio that has not been given the time counts from 0, so an earlier year is no date.
_FIRST_YEAR = 1980


class Tuning(NamedTuple):
    """Either may be unknown."""

    start: datetime | None = None
    frequency: float | None = None  # In Hz.

    def or_else(self, other: Tuning) -> Tuning:
        """Fill in what is unknown from another."""
        return Tuning(self.start or other.start, self.frequency or other.frequency)

    def utc(self, seconds: float) -> datetime | None:
        """Return the time so long after the start, to the millisecond."""
        return self.start and self.start + timedelta(seconds=round(seconds, 3))

    def absolute(self, carrier: float | None) -> float | None:
        """Return the frequency on the air of a carrier among the samples."""
        return None if carrier is None or not self.frequency else self.frequency + carrier


def parsed_time(text: object) -> datetime | None:
    """Read a time of ISO 8601, which is UTC unless it gives an offset. None if it is no time."""
    if match := re.fullmatch(_TIME, str(text).strip(), re.IGNORECASE):
        *fields, fraction, zone = match.groups()
        with suppress(ValueError, OverflowError):
            whole = datetime.strptime("".join(fields) + (zone or "Z").upper(), "%Y%m%d%H%M%S%z")
            return whole.astimezone(timezone.utc) + timedelta(seconds=float(fraction or 0))
    return None


def start_of(setting: str | datetime | None) -> datetime | None:
    """Return the time that a user has given, which may be "now"."""
    if setting is None:
        return None
    if str(setting).lower() == "now":
        return datetime.now(timezone.utc)
    if not (start := parsed_time(setting)):
        checks.reject("start", setting, "a time such as 2024-05-01T12:30:00Z, or now")
    return start


def iso(utc: datetime) -> str:
    """Write a time to the millisecond."""
    return utc.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def since_1970(seconds: float) -> datetime | None:
    """Return that time, or None if it cannot be a recording's."""
    with suppress(ValueError, OverflowError, OSError):
        if (time := datetime.fromtimestamp(seconds, timezone.utc)).year >= _FIRST_YEAR:
            return time
    return None


def from_name(name: str) -> Tuning:
    """Return what a file's name says, as Gqrx, SatNOGS, SDR#, HDSDR and SDR++ write it."""
    time, start, hertz = re.search(_TIME, name), None, 0.0
    if time and (time[8] == "Z" or _NAMED_IN_UTC.match(name)):
        start = parsed_time(time[0])
    if match := _FREQUENCY.search(name):
        hertz = float(match[1] or match[2]) * _MULTIPLES.get(match[3], 1)
    return Tuning(start, hertz if hertz >= _LOWEST_NAMED else None)
