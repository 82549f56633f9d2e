"""The Estimate: a read-only view of the results, whose fields are worked out when they are read.

To add a field, add a property. Take what it needs from `self._results.fit`, which has the repairs
in it. A quantity that some modulation's fit lacks raises AttributeError there, and mypy says so.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

from ... import theory
from ...core import checks
from ...core.array_types import Floats, Mask, Symbols, Values
from ...methods import paper
from ...theory import bounds
from ..channel import impairment_names
from ..models import differential_coding
from ..models.awgn import AwgnFit
from ..models.carrier import Alignment
from ..settings import Settings
from . import lock
from .records import Diagnostics, Results
from .released import ReleasedWorkings, results_from_table

#: Powers are reported down to −400 dB, so that silence gives a finite figure.
_LEAST_POWER = 1e-40


class Estimate(ReleasedWorkings):
    """What one window, or an array of them, says about the channel.

    `blindsnr.estimate` and the blocks' `estimate()` return one. Each field is a Python number for
    one window, and an array for a batch. Index a batch to take some of its windows.

    Notes
    -----
    `gamma` and `snr_db` are always those of the whole symbol. For QPSK, `mu`, `sigma`, `llr_scale`,
    `ber`, `mi` and `q` are those of one rail. Beyond BPSK and QPSK, `mu` and `sigma` are RMS values
    on one rail, `llr_scale` is 1/N0, and `q` is None.

    For DBPSK and the DQPSKs, `phase` is the carrier's rotation in one symbol, and `locked` says
    that it is under 20°. Their `mer_db` and `evm` are those of the products of neighbours.
    """

    def __init__(
        self,
        table: Floats | Results,
        length: Values = None,
        settings: Settings | None = None,
        symbols: Symbols | None = None,
        *,
        alignment: Alignment | None = None,
        verdicts: Mapping[int, Diagnostics] | None = None,
    ) -> None:
        """Make an estimate from a fit. `blindsnr.estimate` is the usual way to get one.

        Parameters
        ----------
        table : Results or ndarray
            The pipeline's record, which needs no other argument. Or else the fit, with a
            `kernels.Column` on its last axis.
        length : int or ndarray
            The symbols in each window.
        settings : Settings
            Those that the fit was made with.
        symbols, alignment : optional
            For complex input: the symbols, or their `alignment`.
        verdicts : mapping, optional
            The diagnostics of any flagged windows, by row.
        """
        if isinstance(table, Results):
            self._results, self._shape = table, (len(table),)
        else:
            self._results = results_from_table(
                table, length, settings, symbols, alignment, verdicts
            )
            self._shape = table.shape[:-1]

    def _array(self, values: Any) -> Any:
        """Return a value for each window, in the estimate's shape."""
        return values if len(self._shape) == 1 else values.reshape(self._shape)

    def _value(self, values: Any) -> Values:
        """Return `_array`, or for a single window a Python number."""
        return self._array(values) if self._shape else values.item()

    def __getitem__(self, index: Any) -> Estimate:
        rows = np.arange(len(self._results)).reshape(self._shape)[index]
        view: Estimate = type(self)(self._results.take(rows.ravel().tolist()))
        view._shape = rows.shape
        return view

    def __repr__(self) -> str:
        return f"Estimate(n={self.n}, snr_db={np.round(self.snr_db, 2)})"

    @property
    def n(self) -> Values:
        """The symbols that the estimate rests on."""
        results = self._results
        return self._value(results.fit.count.astype(np.int64) // results.settings.dimensions)

    @property
    def erased(self) -> Values:
        """The symbols left out for being NaN or infinite, or zeros that stand for erasures."""
        return self._value(np.array(self._results.lengths, np.int64)) - self.n

    def _gamma(self) -> Floats:
        results = self._results
        return np.minimum(results.fit.gamma * results.settings.dimensions, theory.MAX_GAMMA)

    @property
    def gamma(self) -> Values:
        """Es/N0 = μ²/(2σ²) as a ratio, at most 10⁶."""
        return self._value(self._gamma())

    @property
    def snr_db(self) -> Values:
        """Es/N0 in dB, from −40 to 60."""
        results = self._results
        return self._value(theory.to_db(results.fit.gamma * results.settings.dimensions))

    def _signal_power(self) -> Floats:
        return paper.signal_power(self._results.fit.gamma) * self._results.fit.power

    def _noise_power(self) -> Floats:
        return paper.noise_power(self._results.fit.gamma) * self._results.fit.power

    @property
    def mu(self) -> Values:
        """The signal's amplitude, in the units of the samples."""
        return self._value(np.sqrt(self._signal_power()))

    @property
    def sigma(self) -> Values:
        """The noise's standard deviation, in the units of the samples."""
        return self._value(np.sqrt(self._noise_power()))

    @property
    def signal_db(self) -> Values:
        """Es in dB above unit power, no lower than −400."""
        energy = self._results.settings.dimensions * self._signal_power()
        return self._value(10 * np.log10(np.maximum(energy, _LEAST_POWER)))

    @property
    def noise_db(self) -> Values:
        """N0 = 2σ² in dB above unit power, no lower than −400."""
        return self._value(10 * np.log10(np.maximum(2 * self._noise_power(), _LEAST_POWER)))

    @property
    def llr_scale(self) -> Values:
        """λ in LLR = λy. It is 2μ/σ², except that `auto` holds it up in a faint window.

        In a repaired window it is the slope for ordinary samples, and the LLRs are not λy.
        """
        return self._value(self._results.fit.llr_scale.copy())

    @property
    def ber(self) -> Values:
        """The predicted error rate of hard decisions."""
        return self._decoded(self._results.coherent_ber_and_mi[0], differential_coding.ber)

    @property
    def mi(self) -> Values:
        """The information in each LLR, from 0 to 1 bit."""
        return self._decoded(self._results.coherent_ber_and_mi[1], differential_coding.mi)

    def _decoded(self, coherent: Floats, after_decoding: Any) -> Values:
        settings = self._results.settings
        if settings.increments:
            return self._value(
                after_decoding(coherent, settings.constellation, settings.increments)
            )
        return self._value(coherent.copy())

    @property
    def q(self) -> Values:
        """The fraction of symbols sent as +1. It is ½ where μ is 0, and None beyond QPSK."""
        fit = self._results.fit
        if not isinstance(fit, AwgnFit):
            return None
        return self._value(paper.prior_of_plus_one(fit.mean, np.sqrt(self._signal_power())))

    def _is_present(self) -> Mask:
        results, false_alarm = self._results, self._results.settings.false_alarm
        if results.settings.known is None:
            return results.model.is_present(results.fit, results.effective_count, false_alarm)
        # Half of the rate goes to the known symbols, which noise can match at any sign or phase.
        correlations = np.zeros(len(results))
        correlations[[*results.resolutions]] = [r.correlation for r in results.resolutions.values()]
        is_matched = special.chdtrc(1 + results.is_complex, correlations**2) < false_alarm / 2
        return is_matched | results.model.is_present(
            results.fit, results.effective_count, false_alarm / 2
        )

    @property
    def present(self) -> Values:
        """False if this could be noise alone."""
        return self._value(self._is_present())

    def _phase(self) -> Floats:
        results = self._results
        phases = np.array(results.model.phase(results.baseline))
        for row, repair in results.repairs.items():
            phases[row] = repair.fit.phases.mean
        if results.settings.known is not None:
            for row, resolution in results.resolutions.items():
                phases[row] = np.angle(np.exp(1j * (phases[row] + resolution.rotation)))
        return phases

    @property
    def phase(self) -> Values:
        """The mean phase error in radians, towards the nearest axis. None for real samples.

        With known symbols it is the whole phase, from −π to π.
        """
        return self._value(self._phase()) if self._results.is_complex else None

    @property
    def locked(self) -> Values:
        """Whether the carrier is phase-locked as it comes. None for real samples."""
        results = self._results
        if not results.is_complex:
            return None
        if not results.diagnostics:
            return self._value(np.array(results.model.is_locked(results.fit)))
        return self._value(lock.is_locked(results, self._is_present(), self._phase()))

    @property
    def trusted(self) -> Values:
        """False where the fitted model does not hold, so the figures may be far off."""
        trusted = np.ones(len(self._results), bool)
        trusted[self._results.untrusted_rows] = False
        return self._value(trusted)

    @property
    def impairments(self) -> Values:
        """The names of what was found, such as "impulses": a tuple, or an array of tuples."""
        return self._value(np.frompyfunc(impairment_names, 1, 1)(self._results.flags))

    def _mer_db(self) -> Floats:
        results = self._results
        errors = results.model.decision_error(results.baseline)
        for row, repair in results.repairs.items():
            if repair.decision_error is not None:
                errors[row] = repair.decision_error()
        return theory.to_db(1 / np.maximum(errors, 1e-9))

    @property
    def mer_db(self) -> Values:
        """The modulation error ratio in dB: the power of the hard decisions over their errors'."""
        return self._value(self._mer_db())

    @property
    def evm(self) -> Values:
        """The RMS error against hard decisions, as a fraction of their RMS magnitude."""
        return self._value(10 ** (-self._mer_db() / 20))

    def snr_interval(self, level: float = 0.95) -> tuple[Values, Values]:
        """Return a confidence interval for Es/N0. It always includes `snr_db`.

        Parameters
        ----------
        level : float
            The fraction of windows in which it holds the true value, between 0 and 1.

        Returns
        -------
        low, high : float or ndarray
            Its ends, in dB.
        """
        results, level = self._results, checks.probability("level", level)
        ends = np.array(results.model.interval(results.fit, results.effective_count, level))
        gammas = self._gamma()
        for row, (fit, *_) in results.repairs.items():
            if fit.inspection.known:
                counts = fit.inspection.count, fit.inspection.known
                gamma, modulation = gammas[row], results.settings.modulation
                ends[:, row] = bounds.interval(
                    gamma, *counts, fit.log_gamma_variance, level, modulation
                )
        low, high = theory.to_db(ends)
        return self._value(low), self._value(high)

    def ebn0_db(self, code_rate: float = 1.0) -> Values:
        """Return the energy of an information bit over N0.

        Parameters
        ----------
        code_rate : float
            Information bits to a coded bit: above 0, and at most 1.

        Returns
        -------
        float or ndarray
            Eb/N0 in dB.
        """
        rate = checks.positive("code_rate", code_rate, most=1)
        return self.snr_db - float(10 * np.log10(rate * self._results.settings.bits))

    def cn0_dbhz(self, symbol_rate: float) -> Values:
        """Return the carrier's power over N0.

        Parameters
        ----------
        symbol_rate : float
            In symbols a second.

        Returns
        -------
        float or ndarray
            C/N0 in dB-Hz.
        """
        return self.snr_db + float(10 * np.log10(checks.positive("symbol_rate", symbol_rate)))
