"""The workings that releases have shown on `Estimate`. They are thin shims over `Results`."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar, cast

import numpy as np

from ...core.array_types import Floats, Rows, Symbols, Values
from ...kernels import Column
from .. import models
from ..models import Windows, whole_symbol
from ..models.carrier import Alignment
from ..settings import Settings
from . import demap
from .records import Diagnostics, RailFit, Results

_Self = TypeVar("_Self", bound="ReleasedWorkings")


class ReleasedWorkings:
    """The members of `Estimate` for programs that pool or scale windows themselves."""

    _results: Results
    _shape: tuple[int, ...]
    _array: Callable[..., Any]
    _value: Callable[..., Values]

    @classmethod
    def pooled(cls: type[_Self], rails: RailFit, settings: Settings) -> _Self:
        """Return an estimate of the SNR alone, for stretches whose gain is not one number.

        Parameters
        ----------
        rails : tuple of ndarray
            The count, A²/M₂ and γ of each stretch, as `rails` gives them.
        settings : Settings
            They name the modulation.

        Returns
        -------
        Estimate
            Its amplitudes are 0.
        """
        return cast(Any, cls)(Results.pooled(rails, settings))

    @staticmethod
    def joined(parts: Sequence[_Self]) -> _Self:
        """Return several batches as one, so that their fields are worked out together.

        Parameters
        ----------
        parts : sequence of Estimate
            They must share their settings. Their windows may differ in length.

        Returns
        -------
        Estimate
            It has the windows of each, in order.
        """
        return cast(Any, type(parts[0]))(Results.joined([results_of(part) for part in parts]))

    def column(self, column: int) -> Floats:
        """Return one column of the fit.

        Parameters
        ----------
        column : kernels.Column
            Beyond BPSK and QPSK, MEAN and RATIO are not fitted, and read 0.

        Returns
        -------
        ndarray
            Its value for one rail, in each window.
        """
        name = [*Column][column].name.lower()
        return self._array(np.array(getattr(self._results.fit, name, np.zeros(len(self._results)))))

    def write_llr(self, windows: Windows, divisors: Values, limit: float, out: Rows) -> None:
        """Write the LLRs of some windows, each under its own estimate.

        Parameters
        ----------
        windows : estimators.base.Windows
            The symbols, with a row for each window.
        divisors : float or ndarray
            Each window's LLRs are divided by this.
        limit : float
            The results are held within ±limit.
        out : ndarray of float32
            It is flat, with an item for each bit.
        """
        demap.write_llr(self._results, [windows], 1 / np.asarray(divisors)[()], limit, out)

    @property
    def rails(self) -> RailFit:
        """What it takes to pool windows: the count, A²/M₂ and γ of one rail."""
        return RailFit._make(self._array(values.copy()) for values in self._results.rails)

    @property
    def usual_llr(self) -> Values:
        """The magnitude of the LLR of a sample of the mean magnitude."""
        return self._value(demap.usual_llr(self._results))

    @property
    def alignment(self) -> Alignment | None:
        """The M-th power moments of complex BPSK or QPSK symbols. It is None for any others."""
        alignment = getattr(self._results.baseline, "alignment", None)
        return alignment and alignment[np.arange(len(self._results)).reshape(self._shape)]

    @property
    def flags(self) -> Any:
        """`impairments`, as the bits of `channel.Impairment`."""
        return self._array(self._results.flags)

    @property
    def all_flags(self) -> int:
        """The `flags` of every window together."""
        return int(np.bitwise_or.reduce(self._results.flags))

    @property
    def repair_db(self) -> Values:
        """How far the impairment model moved the SNR, in dB. It is infinite with no repair."""
        return self._value(self._results.repair_db)

    @property
    def position(self) -> Floats:
        """The SNR on a scale where noise is 0, and the standard error is 1/√`rails.count`."""
        return self._array(self._results.model.stabilised(self._results.fit))[()]

    @property
    def sharpness(self) -> Floats:
        """Beyond BPSK and QPSK: the Es/N0 that the LLRs are for."""
        self._require_whole_symbols()
        fit = cast(whole_symbol.WholeSymbolFit, self._results.fit)
        return self._array(whole_symbol.llr_gamma(fit))[()]

    @property
    def scatter(self) -> Any:
        """Beyond BPSK and QPSK: n·var(ln γ), as a function of (constellation, γ)."""
        return self._require_whole_symbols().symbol_variance

    def _require_whole_symbols(self) -> whole_symbol.WholeSymbolModel:
        model = self._results.model
        if not isinstance(model, whole_symbol.WholeSymbolModel):
            raise AttributeError(f"an estimate of {model.settings.name} has no such member")
        return model


def results_of(estimate: ReleasedWorkings) -> Results:
    """Return the record behind an estimate."""
    return estimate._results  # noqa: SLF001 (this module defines it)


def results_from_table(
    table: Floats,
    length: Values,
    settings: Settings | None,
    symbols: Symbols | None,
    alignment: Alignment | None,
    verdicts: Mapping[int, Diagnostics] | None,
) -> Results:
    """Return the record for the arguments that releases have made an `Estimate` from."""
    if length is None or settings is None:
        raise TypeError("an Estimate from a table needs a length and settings")
    fields: dict[str, Any] = {c.name.lower(): table[..., c].ravel() for c in Column}
    if symbols is not None:
        alignment = Alignment(symbols, settings.modulation)
    if alignment is not None:
        fields["alignment"] = alignment[np.ones(table.shape[:-1], bool)]
    blank = models.for_settings(settings).pooled(fields["count"], fields["ratio"], fields["gamma"])
    fit = blank._replace(**{name: fields[name] for name in blank._fields if name in fields})
    lengths = np.broadcast_to(length, table.shape[:-1]).ravel().tolist()
    return Results(settings, lengths, fit, verdicts or {})
