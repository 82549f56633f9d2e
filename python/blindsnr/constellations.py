"""Points and their bit labels."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import checks
from .samples import BITS_PER_SYMBOL

MOST_POINTS = 256


@dataclass(frozen=True)
class Constellation:
    """Points at unit mean power. A point's index is its label, whose top bit comes first."""

    points: tuple[complex, ...] = field(repr=False)
    name: str = field(compare=False)

    @classmethod
    def of(cls, points: Any, name: str = "") -> Constellation:
        scaled = np.asarray(points, complex) / np.abs(points).max()
        scaled /= np.sqrt(np.mean(np.abs(scaled) ** 2))
        return cls(tuple(scaled.tolist()), name or f"{len(scaled)} points")

    def __str__(self) -> str:
        return self.name

    @cached_property
    def array(self) -> NDArray[np.complex128]:
        return np.array(self.points)

    @cached_property
    def iq(self) -> NDArray[np.float32]:
        """As the kernels take them: a row of I and Q for each."""
        return self.array.astype(np.complex64).view(np.float32).reshape(-1, 2)

    @cached_property
    def bits(self) -> int:
        return len(self.points).bit_length() - 1

    @cached_property
    def energies(self) -> NDArray[np.float64]:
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
        return float(self.distances.min())

    @cached_property
    def sector(self) -> float:
        """The least turn that maps the points onto themselves."""
        for order in 2 ** np.arange(self.bits, 0, -1):
            turned = self.array * np.exp(2j * np.pi / order)
            if np.abs(turned[:, None] - self.array).min(axis=1).max() < self.spacing / 20:
                return 2 * np.pi / order
        return 2 * np.pi

    @cached_property
    def has_rings(self) -> bool:
        """Whether the points differ in size."""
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

    def nearest_turn(self, phase: Any) -> Any:
        """The least phase that puts the points in the same places."""
        return phase - self.sector * np.rint(phase / self.sector)


def _gray_square(side: int) -> NDArray[np.complex128]:
    """The first half of the label is Gray-coded along I, and the second along Q."""
    steps = np.arange(side)
    levels = 2 * np.argsort(steps ^ steps >> 1) - (side - 1)
    return (levels[:, None] + 1j * levels).ravel()


#: bpsk and qpsk are those of `digital.constellation_bpsk` and so on, as are 8psk and 16qam.
#: 64qam is `digital.qam_constellation(64, differential=False, mod_code="gray")`.
NAMED = {
    name: Constellation.of(points, name)
    for name, points in {
        "bpsk": [-1, 1],
        "qpsk": [-1 - 1j, 1 - 1j, -1 + 1j, 1 + 1j],
        "8psk": np.exp(1j * np.pi / 8 * np.array([1, 7, -1, -7, 3, 5, -3, -5])),
        "16qam": np.array([1, -1, 3, -3, -3, 3, -1, 1, -3, 3, -1, 1, 1, -1, 3, -3])
        + 1j * np.array([-1, -1, -3, -3, -1, -1, -3, -3, 3, 3, 1, 1, 3, 3, 1, 1]),
        "64qam": _gray_square(8),
    }.items()
}
NAMES = (*NAMED, "dbpsk")


def checked(modulation: Any) -> str | Constellation:
    """A name, for that name or for just its points; otherwise the Constellation."""
    if isinstance(modulation, str):
        if modulation.lower() not in NAMES:
            valid = f"one of {', '.join(NAMES)}, a digital.constellation, or a sequence of points"
            checks.reject("modulation", modulation, valid)
        return modulation.lower()
    if not isinstance(modulation, Constellation):
        points = _labelled(modulation) if hasattr(modulation, "pre_diff_code") else modulation
        modulation = Constellation.of(_usable(points))
        if modulation.spacing < 1e-4:
            first, second = np.argwhere(modulation.distances == modulation.spacing)[0]
            raise ValueError(f"modulation repeats a point: {first} and {second} are the same")
    for name, known in NAMED.items():
        if known.bits == modulation.bits and np.allclose(known.array, modulation.array, atol=1e-5):
            return name
    return modulation


def _labelled(stock: Any) -> list[complex]:
    """The points of a `digital.constellation`, as the stock soft decoder labels them."""
    if stock.dimensionality() != 1:
        raise ValueError(
            f"modulation must have one dimension, and this has {stock.dimensionality()}"
        )
    points, labels = stock.points(), stock.pre_diff_code()
    if not stock.apply_pre_diff_code():
        return points
    if sorted(labels) != [*range(len(points))]:
        raise ValueError(f"modulation's symbol map must hold each label once, not {labels}")
    return [points[k] for k in np.argsort(labels)]


def _usable(points: Any) -> NDArray[Any]:
    array = np.asarray(points)
    if array.ndim != 1 or array.dtype.kind not in "iufc":
        checks.reject(
            "modulation", points, "a name, a digital.constellation, or a sequence of numbers"
        )
    if not 2 <= len(array) <= MOST_POINTS or len(array) & (len(array) - 1):
        raise ValueError(
            f"modulation must have 2, 4, 8, ... or {MOST_POINTS} points, not {len(array)}"
        )
    if not np.isfinite(array).all():
        raise ValueError(f"modulation's point {np.isfinite(array).argmin()} is not finite")
    if not array.any():
        raise ValueError("modulation repeats a point: all are 0")
    return array
