"""The parameters of the impairment model, for real or complex samples of any constellation.

    z[k] = clip(g[k]·x[k] + c + w[k]), or erased

The gain g has an amplitude and a phase, and each may follow a smooth track. The points x have
priors, and a known symbol's prior is 1. The noise w is a mixture of two Gaussians: the background,
and impulses. A real sample is the same with the I rail alone.
"""

from __future__ import annotations

from typing import Any, TypeVar

import numpy as np

from ....core.array_types import Floats, Mask
from ....modulation.constellations import Constellation
from . import tracks

_Table = TypeVar("_Table", bound="Table")
#: How many points can have a prior of their own, beyond what shaping gives them.
BOOSTED_POINTS = 4
#: The value of `log_odds` that stands for no impulses at all.
NO_IMPULSES = -200.0


class Field:
    """One column of a Table, or `width` of them.

    On a table it reads as a view of the values. On the class it gives its place in a row.
    """

    def __init__(self, width: int = 0) -> None:
        self._width = width

    def __set_name__(self, owner: type[Table], name: str) -> None:
        first = owner.COLUMNS
        self._columns = slice(first, first + self._width) if self._width else first
        owner.COLUMNS = first + max(self._width, 1)

    def __get__(self, table: Table | None, owner: type) -> Any:
        return self._columns if table is None else table.values[..., self._columns]

    def __set__(self, table: Table, values: Any) -> None:
        table.values[..., self._columns] = values


class Table:
    """Doubles in named columns. The solver and the C++ kernel work on the same whole rows."""

    COLUMNS = 0

    def __init__(self, values: Floats) -> None:
        self.values = values

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self: _Table, rows: Any) -> _Table:
        return type(self)(self.values[rows])

    def __setitem__(self: _Table, rows: Any, other: _Table) -> None:
        self.values[rows] = other.values

    def replace(self: _Table, **fields: Any) -> _Table:
        """Return a copy, with new values in the named fields."""
        copy = type(self)(self.values.copy())
        for name, values in fields.items():
            getattr(copy, name)[...] = values
        return copy

    @classmethod
    def joined(cls: type[_Table], tables: list[_Table]) -> _Table:
        """Return the rows of all the tables as one."""
        return cls(np.concatenate([table.values for table in tables]))


class Model(Table):
    """A row of parameters for each window, for samples that are divided by `Inspection.scale`.

    A parameter that was not selected is 0. After the fields come the knots of the two tracks.
    """

    # These are the vector θ, which Fisher scoring fits jointly.
    amplitude = Field()
    log_noise = Field()  # ln σ² of the background, on one rail
    log_odds = Field()  # of an impulse, against the background
    phase = Field()
    offset = Field(2)  # c, on I and on Q
    shaping = Field()  # ν, in the Maxwell-Boltzmann priors exp(−ν|x|²)
    boosts = Field(BOOSTED_POINTS)  # added to the log priors of the `boosted` points
    # These are fitted one at a time.
    boosted = Field(BOOSTED_POINTS)
    log_impulse = Field()  # ln σ² of an impulse
    log_quadrature = Field()  # for complex BPSK: ln of σ² across its axis, over σ² along it
    track_penalty = Field()  # in nats
    track_freedom = Field()  # the tracks' effective degrees of freedom

    @classmethod
    def zeros(cls, count: int, knots: int) -> Model:
        """Return so many rows in which every parameter is 0."""
        return cls(np.zeros((count, cls.COLUMNS + 2 * knots)))

    @property
    def theta(self) -> Floats:
        """The parameters that are fitted jointly."""
        return self.values[:, :PARAMETERS]

    @property
    def sigma(self) -> Floats:
        """The background's standard deviation on one rail."""
        return np.exp(self.log_noise / 2)

    @property
    def has_impulses(self) -> Mask:
        """Whether the noise has its second Gaussian."""
        return self.log_odds > NO_IMPULSES

    @property
    def has_priors(self) -> Mask:
        """Whether the points' priors are unequal."""
        return self.boosts.any(axis=1) | (self.shaping != 0)

    @property
    def knots(self) -> int:
        """The number of knots in each track."""
        return (self.values.shape[1] - self.COLUMNS) // 2

    @property
    def amplitude_track(self) -> Floats:
        """At each knot, how far the amplitude lies from `amplitude`."""
        return self.values[:, self.COLUMNS : self.COLUMNS + self.knots]

    @property
    def phase_track(self) -> Floats:
        """At each knot, how far the phase lies from `phase`."""
        return self.values[:, self.COLUMNS + self.knots :]

    @property
    def amplitudes(self) -> Floats:
        """The amplitude at each knot."""
        return np.maximum(self.amplitude[:, None] + self.amplitude_track, 0)

    @property
    def phases(self) -> Floats:
        """The phase at each knot."""
        return self.phase[:, None] + self.phase_track

    def resampled(self, places: Floats) -> Model:
        """Return the model with new knots, at these places among the old ones."""
        both = self.values[:, self.COLUMNS :].reshape(len(self), 2, -1)
        knots = tracks.resampled(both, places).reshape(len(self), -1)
        return Model(np.hstack([self.values[:, : self.COLUMNS], knots]))

    def rotated(self, angle: float, constellation: Constellation) -> Model:
        """Return the same density a whole number of sectors on, with the points relabelled."""
        places = constellation.array[self.boosted.astype(int)] * np.exp(-1j * angle)
        return self.replace(phase=self.phase + angle, boosted=constellation.nearest(places))

    def log_priors(self, constellation: Constellation) -> Floats:
        """Return ln Pr(x), as windows × points."""
        logs = -np.outer(self.shaping, constellation.energies)
        np.add.at(logs, (np.arange(len(self))[:, None], self.boosted.astype(int)), self.boosts)
        return logs - np.log(np.exp(logs).sum(axis=1, keepdims=True))

    def mean_energy(self, constellation: Constellation) -> Floats:
        """Return the mean of |x|² under the priors."""
        return (np.exp(self.log_priors(constellation)) * constellation.energies).sum(axis=1)


#: The length of θ.
PARAMETERS = Model.boosts.stop


def per_parameter(default: float, **values: float) -> Floats:
    """Return a vector as long as θ, with these values for the named parameters."""
    return Model(np.full((1, PARAMETERS), float(default))).replace(**values).values[0]
