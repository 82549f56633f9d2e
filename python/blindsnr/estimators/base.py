"""The Estimate: what a window says about the channel, each field worked out when it is read."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import channel, checks, confidence, kernels, theory
from ..carrier import Alignment
from ..channel import Impairment, Verdicts, impairments, model
from ..kernels import Column, Rows, formulas
from ..samples import Symbols
from ..settings import Settings
from ..theory import Floats, Values


def plain(values: Any) -> Values:
    """A Python number for one window, an array for many."""
    return values if values.ndim else values.item()


class RailFit(NamedTuple):
    """The part of a fit that does not depend on the gain, for one rail."""

    count: Floats  # type: ignore[assignment]  # samples, or for a repaired fit, samples' worth
    ratio: Floats  # A²/M₂
    gamma: Floats


class Windows(NamedTuple):
    """What is to be scaled."""

    symbols: Symbols
    rows: Rows
    previous: Any  # for DBPSK: the symbol before each window, or NaN


class Estimate:
    """What one window, or an array of them, says about the channel.

    Each field is worked out when it is read. For QPSK, `gamma` and `snr_db` are the complex
    symbol's, while `mu`, `sigma`, `llr_scale`, `ber`, `mi` and `q` are those of one rail.
    Other modulations give a subclass, which says where it differs.
    """

    def __init__(
        self,
        table: Floats,
        length: int,
        settings: Settings,
        symbols: Symbols | None = None,
        *,
        alignment: Alignment | None = None,
        verdicts: Verdicts | None = None,
    ) -> None:
        """`table` has a kernel Column on its last axis. Complex input gives its `symbols`, or their
        `alignment`. There are no `verdicts` if every window passed the check.
        """
        self._table, self._length, self._settings = table, length, settings
        self._verdicts = verdicts
        self._alignment = alignment if symbols is None else Alignment(symbols, settings.modulation)

    @classmethod
    def pooled(cls, rails: RailFit, settings: Settings) -> Estimate:
        table = np.zeros((len(rails.count), len(Column)))
        table[:, Column.COUNT], table[:, Column.RATIO], table[:, Column.GAMMA] = rails
        return cls(table, 0, settings)

    @staticmethod
    def joined(parts: Sequence[Estimate]) -> Estimate:
        """Several batches as one, to work out their fields together. It has no `erased`."""
        first, verdicts, alignment = parts[0], None, None
        if any(part._verdicts is not None for part in parts):
            verdicts, end = channel.unexamined(sum(len(part._table) for part in parts)), 0
            for part in parts:
                end += len(part._table)
                if part._verdicts is not None:
                    verdicts[end - len(part._table) : end] = part._verdicts
        if first._alignment is not None:
            alignment = Alignment.joined([part._alignment for part in parts if part._alignment])
        table = np.concatenate([part._table for part in parts])
        return type(first)(table, 0, first._settings, alignment=alignment, verdicts=verdicts)

    def __getitem__(self, index: Any) -> Estimate:
        """Some of the windows."""
        table = self._table[(*np.index_exp[index], slice(None))]
        alignment = None if self._alignment is None else self._alignment[index]
        verdicts = None if self._verdicts is None else np.asarray(self._verdicts[index])
        return type(self)(
            table, self._length, self._settings, alignment=alignment, verdicts=verdicts
        )

    def __repr__(self) -> str:
        return f"Estimate(n={self.n}, snr_db={np.round(self.snr_db, 2)})"

    def column(self, column: int) -> Floats:
        """A column of what the kernel found, for one rail."""
        return self._table[..., column]

    @property
    def rails(self) -> RailFit:
        """What it takes to pool windows."""
        count, ratio, gamma = map(self.column, (Column.COUNT, Column.RATIO, Column.GAMMA))
        if self._verdicts is not None:
            count = np.where(self._verdicts["evidence"] > 0, self._verdicts["evidence"], count)
        return RailFit(count, ratio, gamma)

    @property
    def usual_llr(self) -> Values:
        """The size of the LLR of a sample of the mean size."""
        size = np.sqrt(self.column(Column.RATIO) * self.column(Column.POWER))
        return self._as_they_are(size * self.column(Column.LLR_SCALE), model.usual_llr, "scaling")

    @property
    def n(self) -> Values:
        """The symbols that the estimate rests on."""
        return plain(self.column(Column.COUNT).astype(np.int64) // self._settings.rails)

    @property
    def erased(self) -> Values:
        """The symbols left out for being NaN or infinite, or zeros that stand for erasures."""
        return self._length - self.n

    @property
    def gamma(self) -> Values:
        """Es/N0 = μ²/(2σ²) as a ratio, at most 10⁶."""
        return plain(np.minimum(self.column(Column.GAMMA) * self._settings.rails, theory.MAX_GAMMA))

    @property
    def snr_db(self) -> Values:
        """Es/N0 in dB, from −40 to 60."""
        return plain(theory.to_db(self.column(Column.GAMMA) * self._settings.rails))

    @property
    def mu(self) -> Values:
        """The signal's amplitude, in the units of the samples."""
        share = formulas.share_from_gamma(self.column(Column.GAMMA))
        return plain(np.sqrt(share * self.column(Column.POWER)))

    @property
    def sigma(self) -> Values:
        """The noise's standard deviation, in the units of the samples."""
        return plain(np.sqrt(self.column(Column.POWER) / (1 + 2 * self.column(Column.GAMMA))))

    @property
    def llr_scale(self) -> Values:
        """λ in LLR = λy. It is 2μ/σ², except that `auto` holds it up in a faint window.

        In a repaired window it is the slope for ordinary samples, and the LLRs are not λy.
        """
        return plain(self.column(Column.LLR_SCALE).copy())

    @property
    def ber(self) -> Values:
        """The predicted error rate of hard decisions."""
        return self._as_they_are(theory.ber(self.column(Column.GAMMA)), model.ber)

    @property
    def mi(self) -> Values:
        """The information in each LLR, from 0 to 1 bit."""
        return self._as_they_are(theory.quick_mi(self.column(Column.GAMMA)), model.mi)

    @property
    def q(self) -> Values:
        """The share of symbols sent as +1, from M₁ = μ(2q − 1); ½ where μ is 0."""
        balance = self.column(Column.MEAN) / np.where(self.mu > 0, self.mu, np.inf)
        return plain(np.minimum(np.maximum((1 + balance) / 2, 0), 1))

    @property
    def signal_db(self) -> Values:
        """Es in dB above unit power, no lower than −400."""
        return plain(10 * np.log10(np.maximum(self._settings.rails * self.mu**2, 1e-40)))

    @property
    def noise_db(self) -> Values:
        """N0 = 2σ² in dB above unit power, no lower than −400."""
        return plain(10 * np.log10(np.maximum(2 * self.sigma**2, 1e-40)))

    @property
    def present(self) -> Values:
        """False if this could be noise alone."""
        count, ratio, _ = self.rails
        return plain(confidence.present(ratio, count, self._settings.false_alarm))

    @property
    def alignment(self) -> Alignment | None:
        """How complex symbols lie against the constellation."""
        return self._alignment

    @property
    def locked(self) -> Values:
        """Whether the carrier is phase-locked as it comes. None for real samples."""
        if self._alignment is None:
            return None
        is_locked = self._alignment.locked(self.column(Column.RATIO))
        if self._verdicts is not None:
            # An impulse or an offset hides the lock from the plain test.
            is_near = np.abs(self.phase) < np.pi / 6 / self._settings.rails
            is_seen = (self._verdict("evidence") > 0) & self.present & self.trusted
            is_locked = (is_locked | is_seen & is_near) & (self.flags & Impairment.UNLOCKED == 0)
        return plain(is_locked)

    @property
    def phase(self) -> Values:
        """The steady phase error in radians, towards the nearest axis. None for real samples."""
        if self._alignment is None:
            return None
        examined = self._verdict("phase")
        return plain(np.where(examined != 0, examined, self._alignment.phase))

    def _verdict(self, name: str) -> Any:
        if self._verdicts is None:
            return np.zeros(self._table.shape[:-1], channel.VERDICT[name])
        return self._verdicts[name]

    @property
    def trusted(self) -> Values:
        """False where the samples fit no model of ours, so the figures may be far off."""
        return plain(~self._verdict("distrusted"))

    @property
    def flags(self) -> Any:
        """`impairments` as the bits of `channel.Impairment`."""
        return self._verdict("impairments")

    @property
    def all_flags(self) -> int:
        """Those of every window together."""
        return 0 if self._verdicts is None else int(np.bitwise_or.reduce(self.flags, axis=None))

    @property
    def impairments(self) -> Values:
        """The names of what was found, such as "impulses": a tuple, or an array of tuples."""
        return np.frompyfunc(impairments.names, 1, 1)(self.flags)

    def _as_they_are(
        self, figure: Values, of_models: Callable[[Any], Floats], models: str = "fitted"
    ) -> Values:
        """A figure of the plain model, or where a window is repaired, of the wider one."""
        if self._verdicts is not None and (repaired := self._verdicts["evidence"] > 0).any():
            figure = np.array(figure)
            figure[repaired] = (
                of_models(self._verdicts[models][repaired].ravel()).reshape(-1, 2).mean(axis=1)
            )
        return plain(figure)

    @property
    def repair_db(self) -> Values:
        """About how far the wider model moved the SNR; infinite if it was not what was changed."""
        plain_db = theory.to_db(self._settings.rails * formulas.am(self._verdict("plain")[..., 0]))
        return plain(
            np.where(self._verdict("evidence") > 0, np.abs(self.snr_db - plain_db), np.inf)
        )

    @property
    def mer_db(self) -> Values:
        """The modulation error ratio: the power of the hard decisions over that of their errors."""
        return plain(theory.to_db(1 / np.maximum(self._decision_error(), 1e-9)))

    @property
    def evm(self) -> Values:
        """The RMS error against hard decisions, as a share of their RMS size."""
        return plain(np.asarray(10 ** (-self.mer_db / 20)))

    def _decision_error(self) -> Floats:
        ratio, power = self.column(Column.RATIO), self.column(Column.POWER)
        if self._verdicts is not None:  # of the samples as they came, but for their phase
            is_repaired = self._verdicts["evidence"] > 0
            kept = np.moveaxis(self._verdicts["plain"], -1, 0)
            ratio, power = np.where(is_repaired, kept, [ratio, power])
        signal = self._settings.rails * ratio * power
        whole = power if self._alignment is None else self._alignment.power
        return np.where(signal > 0, whole / np.where(signal > 0, signal, 1) - 1, np.inf)

    @property
    def position(self) -> Floats:
        """The SNR on a scale where noise is 0, and a window scatters by 1/√`rails.count`."""
        return confidence.position(self.column(Column.RATIO))

    def write_llr(self, windows: Windows, divisors: Values, limit: float, out: Rows) -> None:
        """Fill flat `out` with the LLRs over `divisors`, within ±limit. Each estimate has a row."""
        scales, verdicts = self.column(Column.LLR_SCALE), self._verdicts
        kernels.active.scale(windows.rows, scales / divisors, limit, out)
        if verdicts is None:
            return
        if len(some := np.flatnonzero((verdicts["evidence"] > 0) | (verdicts["turn"] != 0))):
            found = channel.llr(
                windows.symbols[some], verdicts[some], scales[some], self._settings.name
            )
            found = found / np.broadcast_to(divisors, len(scales))[some, None]
            out.reshape(len(scales), -1)[some] = np.clip(found, -limit, limit)

    def snr_interval(self, level: float = 0.95) -> tuple[Values, Values]:
        """(low, high) in dB, holding the true Es/N0 in `level` of windows, and `snr_db` always."""
        (count, ratio, gamma), bits = self.rails, self._settings.rails
        low, high = confidence.gamma_interval(ratio, count, level)
        low, high = np.minimum(low, gamma), np.maximum(high, gamma)
        return plain(theory.to_db(bits * low)), plain(theory.to_db(bits * high))

    def ebn0_db(self, code_rate: float = 1.0) -> Values:
        """Eb/N0 in dB for each information bit."""
        rate = checks.positive("code_rate", code_rate, most=1)
        return plain(self.snr_db - 10 * np.log10(rate * self._settings.bits))

    def cn0_dbhz(self, symbol_rate: float) -> Values:
        """C/N0 in dB-Hz, from the symbols per second."""
        return plain(self.snr_db + 10 * np.log10(checks.positive("symbol_rate", symbol_rate)))
