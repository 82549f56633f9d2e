"""What each satellite sends: the weather satellites, and all those of gr-satellites."""

from __future__ import annotations

import difflib
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import yaml
from satellites.satyaml import yamlfiles

#: The parser in C, where there is one, reads all the files in a tenth of the time.
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
#: An unknown name gets up to so many of the nearest.
_SUGGESTIONS = 5


class Signal(NamedTuple):
    """What a receiver must know. Transmitters that agree in this share one."""

    modulation: str  # As SatYAML names it, or QPSK or OQPSK.
    baud: float
    subcarrier: float | None = None
    deviation: float | None = None  # Of AFSK's tones.
    rolloff: float = 0.35


class ConcatenatedCode(NamedTuple):
    """A link's choices within CCSDS 131.0-B."""

    polynomials: tuple[int, int]
    is_nrzm: bool
    is_dual_basis: bool


class Transmitter(NamedTuple):
    """One of a satellite's downlinks."""

    name: str
    signal: Signal
    #: A weather satellite's code, or else a SatYAML document with this transmitter alone.
    framing: ConcatenatedCode | Mapping[str, Any]


class Satellite(NamedTuple):
    """The names are its own, and then any others and its NORAD number."""

    names: tuple[str, ...]
    transmitters: tuple[Transmitter, ...]

    @property
    def name(self) -> str:
        """Its own name."""
        return self.names[0]


_LRPT = Signal("QPSK", 72_000, rolloff=0.6)
_WEATHER = (
    Satellite(
        ("Meteor-M2", "40069"),
        (Transmitter("LRPT", _LRPT, ConcatenatedCode((79, -109), False, False)),),
    ),
    Satellite(
        ("Meteor-M2-x", "Meteor-M2-2", "Meteor-M2-3", "Meteor-M2-4", "44387", "57166", "59051"),
        (
            Transmitter(
                "LRPT",
                _LRPT._replace(modulation="OQPSK"),
                ConcatenatedCode((79, -109), True, False),
            ),
        ),
    ),
    Satellite(
        (
            "GOES-HRIT",
            "GOES-16",
            "GOES-17",
            "GOES-18",
            "GOES-19",
            "41866",
            "43226",
            "51850",
            "60133",
        ),
        (
            Transmitter(
                "HRIT",
                Signal("BPSK", 927_000, rolloff=0.3),
                ConcatenatedCode((79, 109), True, True),
            ),
        ),
    ),
)


def find(satellite: str | int | Path) -> Satellite:
    """Return the satellite of a name, a NORAD number or a SatYAML file."""
    text = str(satellite)
    if text.lower().endswith((".yml", ".yaml")):
        return _from_file(Path(text))
    wanted, names = _plain(text), dict[str, str]()
    for each in every_satellite():
        spellings = {_plain(name): name for name in each.names}
        if wanted in spellings:
            return each
        names |= spellings
    if wanted.isdecimal():
        raise ValueError(f"no satellite has the NORAD number {text}: give a SatYAML file for it")
    nearest = difflib.get_close_matches(wanted, names, _SUGGESTIONS, cutoff=0.5)
    nearest += [name for name in names if wanted and wanted in name and name not in nearest]
    listing = ", ".join(names[name] for name in nearest[:_SUGGESTIONS])
    advice = f"The nearest are {listing}" if nearest else "Give its SatYAML file"
    raise ValueError(f"no satellite is called {text!r}. {advice}.")


def _plain(name: str) -> str:
    """Names match whatever their case and punctuation, and numbers whatever their leading zeros."""
    return "".join(filter(str.isalnum, name.casefold())).lstrip("0")


def every_satellite() -> Iterator[Satellite]:
    """Yield the weather satellites, and then those of gr-satellites."""
    yield from _WEATHER
    yield from map(_listed, sorted(yamlfiles.yaml_files()))


@cache
def _listed(path: Path) -> Satellite:
    return _described(yaml.load(path.read_bytes(), _LOADER))


def _from_file(path: Path) -> Satellite:
    try:
        yamlfiles.check_yaml(path)
        return _described(yaml.load(path.read_bytes(), _LOADER))
    except OSError as error:
        raise ValueError(f"{path}: {error.strerror}") from error
    except Exception as error:  # The check raises whatever a malformed document leads it to.
        raise ValueError(f"{path} is not valid SatYAML: {error}") from error


def _described(document: Mapping[str, Any]) -> Satellite:
    transmitters = []
    for name, entry in document["transmitters"].items():
        signal = Signal(entry["modulation"], float(entry["baudrate"]))
        if signal.modulation == "AFSK":
            signal = signal._replace(
                subcarrier=entry["af_carrier"], deviation=abs(entry["deviation"])
            )
        alone = {**document, "transmitters": {name: entry}}
        transmitters.append(Transmitter(str(name), signal, alone))
    if not transmitters:
        raise ValueError("it lists no transmitter")
    names = document["name"], *(document.get("alternative_names") or ()), document["norad"]
    return Satellite(tuple(map(str, names)), tuple(transmitters))
