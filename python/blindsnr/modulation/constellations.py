"""Points and their bit labels."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.samples import BITS_PER_SYMBOL


@dataclass(frozen=True)
class Constellation:
    """Points at unit mean power. A point's index is its label, whose top bit comes first."""

    points: tuple[complex, ...] = field(repr=False)
    name: str = field(compare=False)

    @classmethod
    def of(cls, points: Any, name: str = "") -> Constellation:
        """Return the constellation of these points, scaled to unit mean energy."""
        scaled = np.asarray(points, complex) / np.abs(points).max()
        scaled /= np.sqrt(np.mean(np.abs(scaled) ** 2))
        return cls(tuple(scaled.tolist()), name or f"{len(scaled)} points")

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash(self.points)  # Every flagged window looks its constellation up in a cache.

    def __str__(self) -> str:
        return self.name

    @cached_property
    def array(self) -> NDArray[np.complex128]:
        """The points, in the order of their labels."""
        return np.array(self.points)

    @cached_property
    def iq(self) -> NDArray[np.float32]:
        """As the kernels take them: a row of I and Q for each."""
        return self.array.astype(np.complex64).view(np.float32).reshape(-1, 2)

    @cached_property
    def bits(self) -> int:
        """The bits in a symbol."""
        return len(self.points).bit_length() - 1

    @cached_property
    def energies(self) -> NDArray[np.float64]:
        """The energy |x|² of each point."""
        return np.abs(self.array) ** 2

    @cached_property
    def has_rails(self) -> bool:
        """Whether each bit is a real sample of its own."""
        return self.name in BITS_PER_SYMBOL

    @cached_property
    def labels(self) -> NDArray[np.bool_]:
        """A row of bits for each point."""
        return np.arange(len(self.points))[:, None] >> np.arange(self.bits)[::-1] & 1 == 1

    @cached_property
    def distances(self) -> NDArray[np.float64]:
        """Between each two points; infinite from one to itself."""
        apart = np.abs(self.array[:, None] - self.array)
        np.fill_diagonal(apart, np.inf)
        return apart

    @cached_property
    def spacing(self) -> float:
        """The minimum distance between two points."""
        return float(self.distances.min())

    @cached_property
    def sector(self) -> float:
        """The least rotation that maps the points onto themselves."""
        for order in 2 ** np.arange(self.bits, 0, -1):
            rotated = self.array * np.exp(2j * np.pi / order)
            if np.abs(rotated[:, None] - self.array).min(axis=1).max() < self.spacing / 20:
                return 2 * np.pi / order
        return 2 * np.pi

    @cached_property
    def has_rings(self) -> bool:
        """Whether the points differ in amplitude."""
        return bool(np.ptp(self.energies) > 0.01)

    @cached_property
    def has_false_locks(self) -> bool:
        """Whether, as with APSK and cross QAM, a wrong phase can pass for noise."""
        powers = self.array ** round(2 * np.pi / self.sector)
        return bool(np.abs(powers.mean()) ** 2 < 0.04 * np.mean(np.abs(powers) ** 2))

    @cached_property
    def harmonic(self) -> int:
        """The power of the symbols whose mean shows their phase best, in a little noise."""
        orders = round(2 * np.pi / self.sector) * np.arange(1, 17)
        powers = self.array ** orders[:, None]
        clarity = np.abs(powers.mean(axis=1)) / np.sqrt((np.abs(powers) ** 2).mean(axis=1))
        return int(orders[np.argmax(clarity * np.exp(-((orders * self.spacing) ** 2) / 64))])

    @cached_property
    def rotations(self) -> NDArray[np.intp]:
        """A row for each whole number of sectors: the label that each point lands on."""
        angles = self.sector * np.arange(round(2 * np.pi / self.sector))
        return self.nearest(self.array * np.exp(1j * angles)[:, None])

    @cached_property
    def mirror(self) -> float | None:
        """The rotation that puts the points' conjugates back onto them, if there is one."""
        for rotation in np.angle(self.array * self.array[self.energies.argmax()]).tolist():
            places = self.array.conj() * np.exp(1j * rotation)
            if np.abs(places - self.array[self.nearest(places)]).max() < self.spacing / 20:
                return rotation
        return None

    def nearest(self, places: NDArray[Any]) -> NDArray[np.intp]:
        """The label of the point nearest to each."""
        return np.abs(places[..., None] - self.array).argmin(axis=-1)

    def wrap_to_sector(self, phase: Any) -> Any:
        """The least phase that puts the points in the same places."""
        return phase - self.sector * np.rint(phase / self.sector)


def _gray_square(side: int) -> NDArray[np.complex128]:
    """The first half of the label is Gray-coded along I, and the second along Q."""
    steps = np.arange(side)
    levels = 2 * np.argsort(steps ^ steps >> 1) - (side - 1)
    return (levels[:, None] + 1j * levels).ravel()


#: For each code rate, the radii of the outer rings over that of the innermost (EN 302 307-1).
DVB_S2_RATIOS: dict[str, dict[str, tuple[float, ...]]] = {
    "16apsk": {
        "2/3": (3.15,),
        "3/4": (2.85,),
        "4/5": (2.75,),
        "5/6": (2.70,),
        "8/9": (2.60,),
        "9/10": (2.57,),
    },
    "32apsk": {
        "3/4": (2.84, 5.27),
        "4/5": (2.72, 4.87),
        "5/6": (2.64, 4.64),
        "8/9": (2.54, 4.33),
        "9/10": (2.53, 4.30),
    },
}
#: For each label in DVB-S2's order: its ring, from 0 for the innermost, and its angle in 7.5°.
_APSK16 = "1111 1111 1111 0000", "6 -6 18 -18  2 -2 22 -22  10 -10 14 -14  6 -6 18 -18"
_APSK32 = (
    "1111 1111 2222 2222 1010 1010 2222 2222",
    "6 10 -6 -10  18 14 -18 -14  3 9 -6 -12  18 12 -21 -15 "
    "2 6 -2 -6  22 18 -22 -18  0 6 -3 -9  21 15 24 -18",
)


def apsk(ratios: tuple[float, ...], name: str) -> Constellation:
    """DVB-S2's 16APSK for one ratio, and its 32APSK for two."""
    rings, angles = _APSK16 if len(ratios) == 1 else _APSK32
    radii = np.take([1, *ratios], [*map(int, rings.replace(" ", ""))])
    return Constellation.of(radii * np.exp(1j * np.pi / 24 * np.array(angles.split(), int)), name)


#: bpsk and qpsk are those of `digital.constellation_bpsk` and so on, as are 8psk and 16qam.
#: 64qam and 256qam are `digital.qam_constellation(M, differential=False, mod_code="gray")`.
NAMED = {
    name: Constellation.of(points, name)
    for name, points in {
        "bpsk": [-1, 1],
        "qpsk": [-1 - 1j, 1 - 1j, -1 + 1j, 1 + 1j],
        "8psk": np.exp(1j * np.pi / 8 * np.array([1, 7, -1, -7, 3, 5, -3, -5])),
        "16qam": np.array([1, -1, 3, -3, -3, 3, -1, 1, -3, 3, -1, 1, 1, -1, 3, -3])
        + 1j * np.array([-1, -1, -3, -3, -1, -1, -3, -3, 3, 3, 1, 1, 3, 3, 1, 1]),
        "64qam": _gray_square(8),
        "256qam": _gray_square(16),
    }.items()
} | {name: apsk(by_rate["3/4"], name) for name, by_rate in DVB_S2_RATIOS.items()}

#: QPSK and 8PSK as DVB-S2 labels them (EN 302 307-1, figures 9 and 10), by their angles.
DVB_S2_PSK = {
    name: Constellation.of(np.exp(1j * np.radians(degrees)), name)
    for name, degrees in {
        "qpsk:dvbs2": [45, 315, 135, 225],
        "8psk:dvbs2": [45, 0, 180, 225, 90, 315, 135, 270],
    }.items()
}

#: The modulations that need no carrier lock: for each label, the phase step that it sends.
#: dqpsk is `digital.constellation_dqpsk` through a differential Constellation Modulator.
STEPS = {
    name: Constellation.of(np.exp(1j * np.radians(degrees)), name)
    for name, degrees in {
        "dbpsk": [0, 180],
        "dqpsk": [0, 90, -90, 180],
        "pi/4-dqpsk": [45, 135, -45, -135],
    }.items()
}
