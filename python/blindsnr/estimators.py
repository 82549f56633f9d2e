"""Blind estimates of y = μx + σw from arrays."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import channel, checks, confidence, kernels, theory
from .carrier import Alignment
from .channel import Impairment, Verdicts, impairments, limits, model
from .channel.repair import FEWEST
from .kernels import CONVERGE, Column, Method, Rows, formulas
from .samples import Symbols, as_symbols, rails
from .settings import METHODS, Settings, checked
from .theory import Floats, Values

_METHOD_CODES = {name: int(Method[name.upper()]) for name in METHODS}
_COLUMNS = len(Column)
_EXAMINED_AT_ONCE = 1 << 17


def _plain(values: Any) -> Values:
    """A Python number for one window, an array for many."""
    return values if values.ndim else values.item()


class RailFit(NamedTuple):
    """The part of a fit that does not depend on the gain, for one rail."""

    count: Floats  # type: ignore[assignment]  # samples, or for a repaired fit, samples' worth
    ratio: Floats  # A²/M₂
    gamma: Floats


class Estimate:
    """What one window, or an array of them, says about the channel.

    Each field is worked out when it is read. For QPSK, `gamma` and `snr_db` are the complex
    symbol's, while `mu`, `sigma`, `llr_scale`, `ber`, `mi` and `q` are those of one rail.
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
        """Of the SNR and what follows from it, for stretches whose gain is not one number."""
        table = np.zeros((len(rails.count), _COLUMNS))
        table[:, Column.COUNT], table[:, Column.RATIO], table[:, Column.GAMMA] = rails
        return cls(table, 0, settings)

    def __getitem__(self, index: Any) -> Estimate:
        """Some of the windows."""
        table = self._table[(*np.index_exp[index], slice(None))]
        alignment = None if self._alignment is None else self._alignment[index]
        verdicts = None if self._verdicts is None else np.asarray(self._verdicts[index])
        return Estimate(table, self._length, self._settings, alignment=alignment, verdicts=verdicts)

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
        return _plain(self.column(Column.COUNT).astype(np.int64) // self._settings.bits)

    @property
    def erased(self) -> Values:
        """The symbols left out for being NaN or infinite, or zeros that stand for erasures."""
        return self._length - self.n

    @property
    def gamma(self) -> Values:
        """Es/N0 = μ²/(2σ²) as a ratio, at most 10⁶."""
        return _plain(np.minimum(self.column(Column.GAMMA) * self._settings.bits, theory.MAX_GAMMA))

    @property
    def snr_db(self) -> Values:
        """Es/N0 in dB, from −40 to 60."""
        return _plain(theory.to_db(self.column(Column.GAMMA) * self._settings.bits))

    @property
    def mu(self) -> Values:
        """The signal's amplitude, in the units of the samples."""
        share = formulas.share_from_gamma(self.column(Column.GAMMA))
        return _plain(np.sqrt(share * self.column(Column.POWER)))

    @property
    def sigma(self) -> Values:
        """The noise's standard deviation, in the units of the samples."""
        return _plain(np.sqrt(self.column(Column.POWER) / (1 + 2 * self.column(Column.GAMMA))))

    @property
    def llr_scale(self) -> Values:
        """λ in LLR = λy. It is 2μ/σ², except that `auto` holds it up in a faint window.

        In a repaired window it is the slope for ordinary samples, and the LLRs are not λy.
        """
        return _plain(self.column(Column.LLR_SCALE).copy())

    @property
    def ber(self) -> Values:
        """The predicted error rate of hard decisions."""
        return self._as_they_are(theory.ber(self.column(Column.GAMMA)), model.ber)

    @property
    def mi(self) -> Values:
        """The information in each LLR, from 0 to 1 bit."""
        return self._as_they_are(theory.mi(self.column(Column.GAMMA)), model.mi)

    @property
    def q(self) -> Values:
        """The share of symbols sent as +1, from M₁ = μ(2q − 1); ½ where μ is 0."""
        balance = self.column(Column.MEAN) / np.where(self.mu > 0, self.mu, np.inf)
        return _plain(np.clip((1 + balance) / 2, 0, 1))

    @property
    def signal_db(self) -> Values:
        """Es in dB above unit power, no lower than −400."""
        return _plain(10 * np.log10(np.maximum(self._settings.bits * self.mu**2, 1e-40)))

    @property
    def noise_db(self) -> Values:
        """N0 = 2σ² in dB above unit power, no lower than −400."""
        return _plain(10 * np.log10(np.maximum(2 * self.sigma**2, 1e-40)))

    @property
    def present(self) -> Values:
        """False if this could be noise alone."""
        count, ratio, _ = self.rails
        return _plain(confidence.present(ratio, count, self._settings.false_alarm))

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
            is_near = np.abs(self.phase) < np.pi / 6 / self._settings.bits
            is_seen = (self._verdict("evidence") > 0) & self.present & self.trusted
            is_locked = (is_locked | is_seen & is_near) & (self.flags & Impairment.UNLOCKED == 0)
        return _plain(is_locked)

    @property
    def phase(self) -> Values:
        """The steady phase error in radians, towards the nearest axis. None for real samples."""
        if self._alignment is None:
            return None
        examined = self._verdict("phase")
        return _plain(np.where(examined != 0, examined, self._alignment.phase))

    def _verdict(self, name: str) -> Any:
        if self._verdicts is None:
            return np.zeros(self._table.shape[:-1], channel.VERDICT[name])
        return self._verdicts[name]

    @property
    def trusted(self) -> Values:
        """False where the samples fit no model of ours, so the figures may be far off."""
        return _plain(~self._verdict("distrusted"))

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
        self, plain: Values, of_models: Callable[[Any], Floats], models: str = "fitted"
    ) -> Values:
        """A figure of the plain model, or where a window is repaired, of the wider one."""
        if self._verdicts is not None and (repaired := self._verdicts["evidence"] > 0).any():
            plain = np.array(plain)
            plain[repaired] = (
                of_models(self._verdicts[models][repaired].ravel()).reshape(-1, 2).mean(axis=1)
            )
        return _plain(plain)

    def mend(self, symbols: Symbols, divisors: Values, limit: float, out: Rows) -> None:
        """In flat `out`, put the LLRs over `divisors` for the windows where λy will not do."""
        if (verdicts := self._verdicts) is None:
            return
        if len(some := np.flatnonzero((verdicts["evidence"] > 0) | (verdicts["turn"] != 0))):
            scales = self.column(Column.LLR_SCALE)[some]
            found = channel.llr(symbols[some], verdicts[some], scales, self._settings.modulation)
            found = found / np.broadcast_to(divisors, len(symbols))[some, None]
            out.reshape(len(symbols), -1)[some] = np.clip(found, -limit, limit)

    def snr_interval(self, level: float = 0.95) -> tuple[Values, Values]:
        """(low, high) in dB, holding the true Es/N0 in `level` of windows, and `snr_db` always."""
        (count, ratio, gamma), bits = self.rails, self._settings.bits
        low, high = confidence.gamma_interval(ratio, count, level)
        low, high = np.minimum(low, gamma), np.maximum(high, gamma)
        return _plain(theory.to_db(bits * low)), _plain(theory.to_db(bits * high))

    def ebn0_db(self, code_rate: float = 1.0) -> Values:
        """Eb/N0 in dB for each information bit."""
        rate = checks.positive("code_rate", code_rate, most=1)
        return _plain(self.snr_db - 10 * np.log10(rate * self._settings.bits))

    def cn0_dbhz(self, symbol_rate: float) -> Values:
        """C/N0 in dB-Hz, from the symbols per second."""
        return _plain(self.snr_db + 10 * np.log10(checks.positive("symbol_rate", symbol_rate)))


def split(symbols: Symbols, settings: Settings) -> tuple[Rows, Alignment | None]:
    """The rails of 2-D `symbols`, and how they lie if they are complex."""
    if symbols.itemsize == 4:
        return symbols, None
    rows = np.empty((len(symbols), symbols.shape[1] * settings.bits), np.float32)
    return rows, Alignment(symbols, settings.modulation, rows)


def fit(symbols: Symbols, settings: Settings) -> tuple[Estimate, Rows, int]:
    """Estimate each row of 2-D `symbols`. Also gives the rails, and the symbols erased."""
    rows, alignment = split(symbols, settings)
    table, verdicts = np.empty((len(rows), _COLUMNS)), None
    iterations = CONVERGE if settings.iterations is None else settings.iterations
    erased = kernels.active.fit(rows, _METHOD_CODES[settings.method], iterations, table)
    if settings.robust and symbols.shape[1] >= FEWEST:
        suspect = np.empty(len(rows), bool)
        suspects = kernels.active.screen(rows, table, limits.for_length(rows.shape[1]), suspect)
        if alignment is not None:
            suspect |= alignment.suspect()
            suspects = np.count_nonzero(suspect)
        if suspects:
            verdicts = _examine(symbols, np.flatnonzero(suspect), table, settings)
    found = Estimate(table, symbols.shape[1], settings, alignment=alignment, verdicts=verdicts)
    return found, rows, erased // settings.bits


def _examine(symbols: Symbols, suspects: Any, table: Floats, settings: Settings) -> Verdicts:
    verdicts = np.zeros(len(symbols), channel.VERDICT)
    step = max(_EXAMINED_AT_ONCE // symbols.shape[1], 1)
    for some in (suspects[first : first + step] for first in range(0, len(suspects), step)):
        found = table[some]
        if settings.repairs:
            verdicts[some] = channel.examine(symbols[some], found, settings.modulation)
            table[some] = found
        else:  # the paper's figures stand as they are, so whatever is found spoils them
            kernels.active.fit(rails(symbols[some], settings.modulation), Method.AUTO, 0, found)
            flags = channel.examine(symbols[some], found, settings.modulation)["impairments"]
            verdicts["impairments"][some], verdicts["distrusted"][some] = flags, flags != 0
    return verdicts


def erasure_notice(count: int) -> str:
    return (
        f"{count} NaN or infinite sample{' is' if count == 1 else 's are'} treated as erased: "
        "left out of the estimate, with LLR 0"
    )


def estimate(
    y: ArrayLike,
    method: str = "auto",
    iterations: int | None = 10,
    *,
    modulation: str = "bpsk",
    false_alarm: float = 1e-3,
    robust: bool = True,
) -> Estimate:
    """Estimate the channel y = μx + σw from one sample a symbol, over the last axis of `y`.

    The SNR is γ = Es/N0 = μ²/(2σ²), which is 3 dB below μ²/σ². See `Settings` for the arguments.

    >>> rng = np.random.default_rng(1)
    >>> y = rng.choice([-1, 1], 100_000) + np.sqrt(0.5) * rng.standard_normal(100_000)
    >>> e = estimate(250 * y)
    >>> round(e.gamma, 1), round(250 * e.llr_scale), e.present
    (1.0, 4, True)
    """
    settings = checked(
        method, iterations=iterations, modulation=modulation, false_alarm=false_alarm, robust=robust
    )
    symbols = as_symbols(y, settings.modulation)
    *batch, length = symbols.shape
    if length == 0:
        raise ValueError(f"there are no samples to estimate from: the shape is {symbols.shape}")
    found, _, erased = fit(symbols.reshape(-1, length), settings)
    if erased:
        warnings.warn(erasure_notice(erased), RuntimeWarning, stacklevel=2)
    if len(batch) == 1:
        return found
    return found[np.arange(symbols.size // length).reshape(batch)]
