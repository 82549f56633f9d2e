"""The records that pass from one step to the next.

Most windows pass the screening test, so their fits are arrays. The few that are flagged each have
records of Python numbers, which the decisions read with ordinary `if` statements.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ... import theory
from ...core.array_types import Floats, Mask
from .. import models
from ..channel import Impairment, Impairments
from ..models import ChannelModel, Fit, impairment
from ..models.awgn import AwgnFit
from ..models.carrier import Alignment
from ..models.impairment import ImpairmentFit
from ..settings import Settings

#: An interval needs an effective sample size of at least this.
_LEAST_EFFECTIVE_COUNT = 4


class Diagnostics(NamedTuple):
    """What was decided about a flagged window."""

    #: None if there is no fit of the impairment model that means anything.
    fit: ImpairmentFit | None
    #: All that was found.
    impairments: Impairments
    #: Those of them that make the window untrusted.
    doubts: Impairments
    #: The only doubt is a misfit that spoils the error rate, and leaves the SNR right.
    is_slight_misfit: bool = False
    #: The fit has a part that matters, and that the AWGN model lacks.
    needs_repair: bool = False

    @property
    def is_snr_trusted(self) -> bool:
        """Whether the SNR can be believed, even if the error rate cannot."""
        return not self.doubts or self.is_slight_misfit

    @property
    def has_hard_decisions(self) -> bool:
        """Whether the clipping is that of a slicer, which leaves too few values to fit."""
        return self.fit is None and Impairment.CLIPPING in self.doubts

    @property
    def is_unlocked(self) -> bool:
        """Whether the frequency offset is too large to follow."""
        return Impairment.UNLOCKED in self.impairments


class Repair(NamedTuple):
    """The impairment model, in a window where it is adopted in place of the AWGN one."""

    fit: ImpairmentFit
    is_unlocked: bool
    #: Measures the samples' own, if the baseline's does not serve. That is slow and seldom wanted.
    decision_error: Callable[[], float] | None


class Resolution(NamedTuple):
    """How a window's phase ambiguity was resolved."""

    #: The whole sectors to add to its phase, in radians.
    rotation: float
    #: The windows before show that the carrier has a frequency offset.
    is_drifting: bool = False
    #: The correlation of the known symbols with the samples, in standard errors.
    correlation: float = 0


class RailFit(NamedTuple):
    """The part of a fit that does not depend on the gain, for one rail. It can be pooled."""

    #: The samples; or for a repaired window, the effective sample size.
    count: Floats  # type: ignore[assignment]
    #: A²/M₂ for BPSK and QPSK. The other modulations do not use it, and have 0.
    ratio: Floats
    gamma: Floats


@dataclass(frozen=True)
class Results:
    """All that the steps found, for some windows. The mappings are keyed by a window's row."""

    settings: Settings
    #: The symbols in each window.
    lengths: Sequence[int]
    #: The fit that a repair replaces: the AWGN model's, or under known symbols the blind one.
    baseline: Fit
    diagnostics: Mapping[int, Diagnostics] = field(default_factory=dict)
    repairs: Mapping[int, Repair] = field(default_factory=dict)
    resolutions: Mapping[int, Resolution] = field(default_factory=dict)

    @classmethod
    def pooled(cls, rails: RailFit, settings: Settings) -> Results:
        """Return results of the SNR alone, for stretches whose gain is not one number."""
        count, ratio, gamma = (np.array(values, float) for values in np.broadcast_arrays(*rails))
        return cls(
            settings, [0] * len(count), models.for_settings(settings).pooled(count, ratio, gamma)
        )

    @staticmethod
    def joined(parts: Sequence[Results]) -> Results:
        """Return the windows of several as one, under the settings of the first."""
        if len(parts) == 1:
            return parts[0]
        firsts = [*accumulate((len(part) for part in parts), initial=0)]

        def merged(name: str) -> dict[int, Any]:
            mappings = zip(firsts, (getattr(part, name) for part in parts), strict=False)
            return {first + row: item for first, items in mappings for row, item in items.items()}

        lengths = [length for part in parts for length in part.lengths]
        baseline = joined_fits([part.baseline for part in parts])
        return Results(parts[0].settings, lengths, baseline, *map(merged, _BY_ROW))

    def take(self, rows: Sequence[int]) -> Results:
        """Return some of the windows."""

        def taken(name: str) -> dict[int, Any]:
            items = getattr(self, name)
            return (
                {new: items[old] for new, old in enumerate(rows) if old in items} if items else {}
            )

        index = np.array(rows, np.intp)
        fields = (None if values is None else values[index] for values in self.baseline)
        lengths = [self.lengths[row] for row in rows]
        return Results(self.settings, lengths, _like(self.baseline, fields), *map(taken, _BY_ROW))

    def with_decisions(self, decisions: Mapping[int, tuple[Diagnostics, Repair | None]]) -> Results:
        """Return the results with what was decided for these rows."""
        diagnostics, repairs = dict(self.diagnostics), dict(self.repairs)
        for row, (decided, repair) in decisions.items():
            diagnostics[row] = decided
            if repair:
                repairs[row] = repair
        return Results(
            self.settings, self.lengths, self.baseline, diagnostics, repairs, self.resolutions
        )

    def with_misfits(self, rows: Iterable[int]) -> Results:
        """Return the results with no trust in these rows, for a reason beyond their symbols."""
        diagnostics, misfit = dict(self.diagnostics), frozenset({Impairment.MISFIT})
        for row in rows:
            own = diagnostics.get(row, Diagnostics(None, misfit, misfit))
            diagnostics[row] = own._replace(
                impairments=own.impairments | misfit,
                doubts=own.doubts | misfit,
                is_slight_misfit=False,
            )
        return replace(self, diagnostics=diagnostics)

    def __len__(self) -> int:
        return len(self.lengths)

    @property
    def model(self) -> ChannelModel[Any]:
        """The Gaussian-noise model of the modulation."""
        return models.for_settings(self.settings)

    @property
    def is_complex(self) -> bool:
        """Whether the samples had a phase."""
        return self.model.is_complex(self.baseline)

    @property
    def fit(self) -> Fit:
        """The fit that is reported: the baseline, with each repair in its place."""
        return self._repaired_fit if self.repairs else self.baseline

    @cached_property
    def _repaired_fit(self) -> Fit:
        model, baseline = self.model, self.baseline
        replacements = {
            row: model.repaired(baseline, row, repair.fit, repair.is_unlocked)
            for row, repair in self.repairs.items()
        }
        return with_rows(baseline, replacements)

    @cached_property
    def effective_count(self) -> Floats:
        """The samples that would tell as much under the AWGN model as each window's do."""
        if not self.repairs:
            return self.fit.count
        rows, count = [*self.repairs], self.fit.count.copy()
        variances = [repair.fit.log_gamma_variance for repair in self.repairs.values()]
        equivalent = self.model.log_gamma_variance(self.fit.gamma[rows]) / variances
        count[rows] = np.clip(equivalent, _LEAST_EFFECTIVE_COUNT, count[rows])
        return count

    @property
    def rails(self) -> RailFit:
        """What it takes to pool the windows."""
        ratio = self.fit.ratio if isinstance(self.fit, AwgnFit) else np.zeros(len(self))
        return RailFit(self.effective_count, ratio, self.fit.gamma)

    @cached_property
    def coherent_ber_and_mi(self) -> Floats:
        """A row of each, for the LLRs before any differential decoding."""
        figures = np.array([self.model.ber(self.fit), self.model.mi(self.fit)])
        unlocked_rows = [row for row, repair in self.repairs.items() if repair.is_unlocked]
        figures[0, unlocked_rows], figures[1, unlocked_rows] = 0.5, 0
        fits = {row: repair.fit for row, repair in self.repairs.items() if not repair.is_unlocked}
        if fits:
            figures[:, [*fits]] = impairment.ber_and_mi([*fits.values()], self.model.constellation)
        return figures

    @property
    def repair_db(self) -> Floats:
        """How far each repair moved the SNR. It is infinite where there was no repair."""
        rows, moved = [*self.repairs], np.full(len(self), np.inf)
        before, after = (
            self.settings.dimensions * fit.gamma[rows] for fit in (self.baseline, self.fit)
        )
        moved[rows] = np.abs(theory.to_db(after) - theory.to_db(before))
        return moved

    @property
    def untrusted_rows(self) -> list[int]:
        """The windows that have any doubt."""
        return [row for row, diagnostics in self.diagnostics.items() if diagnostics.doubts]

    @property
    def is_snr_trusted(self) -> Mask:
        """See `Diagnostics.is_snr_trusted`."""
        trusted = np.ones(len(self), bool)
        trusted[[*self.diagnostics]] = [each.is_snr_trusted for each in self.diagnostics.values()]
        return trusted

    @property
    def flags(self) -> NDArray[np.int64]:
        """Each window's impairments, as the bits of Impairment."""
        flags = np.zeros(len(self), np.int64)
        for row, diagnostics in self.diagnostics.items():
            flags[row] = sum(diagnostics.impairments)
        return flags


_BY_ROW = "diagnostics", "repairs", "resolutions"


def _like(fit: Any, fields: Iterable[Any]) -> Fit:
    return fit._make(fields)


def joined_fits(fits: Sequence[Fit]) -> Fit:
    """Return the windows of several fits as one."""

    def joined(parts: Sequence[Any]) -> Any:
        if isinstance(parts[0], Alignment):
            return Alignment.joined(parts)
        return None if parts[0] is None else np.concatenate(parts)

    return fits[0] if len(fits) == 1 else _like(fits[0], map(joined, zip(*fits, strict=True)))


def with_rows(fit: Fit, replacements: Mapping[int, Any]) -> Fit:
    """Return the fit with some windows replaced, each by a record of numbers.

    A field that is no array describes the samples themselves, so it stays as it is.
    """
    fields = list(fit)
    for index, values in enumerate(fit):
        if isinstance(values, np.ndarray):
            fields[index] = values = values.copy()
            for row, replacement in replacements.items():
                values[row] = replacement[index]
    return _like(fit, fields)
