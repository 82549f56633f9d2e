"""Blind estimates of y = μx + σw from arrays."""

from __future__ import annotations

import warnings
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import carrier, checks, confidence, kernels, theory
from .kernels import CONVERGE, Column, Method, Rows, formulas
from .samples import Symbols, as_symbols, rails
from .settings import METHODS, Settings, checked
from .theory import Floats, Values

_METHOD_CODES = {name: int(Method[name.upper()]) for name in METHODS}
_COLUMNS = len(Column)


def _plain(values: Any) -> Values:
    """A Python number for one window, an array for many."""
    return values if values.ndim else values.item()


class RailFit(NamedTuple):
    """The part of a fit that does not depend on the gain, for one rail."""

    count: Floats  # type: ignore[assignment]  # samples
    ratio: Floats  # A²/M₂
    gamma: Floats


class Estimate:
    """What one window, or an array of them, says about the channel.

    Each field is worked out when it is read. For QPSK, `gamma` and `snr_db` are the complex
    symbol's, while `mu`, `sigma`, `llr_scale`, `ber`, `mi` and `q` are those of one rail.
    """

    def __init__(
        self, table: Floats, length: int, settings: Settings, symbols: Symbols | None = None
    ) -> None:
        """`table` has a kernel Column on its last axis. Complex `symbols` are kept for `locked`."""
        self._table, self._length, self._settings, self._symbols = table, length, settings, symbols

    @classmethod
    def pooled(cls, rails: RailFit, settings: Settings) -> Estimate:
        """Of the SNR and what follows from it, for stretches whose gain is not one number."""
        table = np.zeros((len(rails.count), _COLUMNS))
        table[:, Column.COUNT], table[:, Column.RATIO], table[:, Column.GAMMA] = rails
        return cls(table, 0, settings)

    def __getitem__(self, index: Any) -> Estimate:
        """Some of the windows."""
        chosen = (*np.index_exp[index], slice(None))
        symbols = None if self._symbols is None else self._symbols[chosen]
        return Estimate(self._table[chosen], self._length, self._settings, symbols)

    def __repr__(self) -> str:
        return f"Estimate(n={self.n}, snr_db={np.round(self.snr_db, 2)})"

    def column(self, column: int) -> Floats:
        """A column of what the kernel found, for one rail."""
        return self._table[..., column]

    @property
    def rails(self) -> RailFit:
        """What it takes to pool windows."""
        return RailFit(*map(self.column, (Column.COUNT, Column.RATIO, Column.GAMMA)))

    @property
    def mean_size(self) -> Values:
        """A = E|y|, on one rail."""
        return _plain(np.sqrt(self.column(Column.RATIO) * self.column(Column.POWER)))

    @property
    def n(self) -> Values:
        """The symbols that the estimate rests on."""
        return _plain(self.column(Column.COUNT).astype(np.int64) // self._settings.bits)

    @property
    def erased(self) -> Values:
        """The symbols left out for being NaN or infinite."""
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
        """λ in LLR = λy. It is 2μ/σ², except that `auto` holds it up in a faint window."""
        return _plain(self.column(Column.LLR_SCALE).copy())

    @property
    def ber(self) -> Values:
        """The predicted error rate of hard decisions."""
        return _plain(theory.ber(self.column(Column.GAMMA)))

    @property
    def mi(self) -> Values:
        """The information in each LLR, from 0 to 1 bit."""
        return _plain(theory.mi(self.column(Column.GAMMA)))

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
        ratio, count = self.column(Column.RATIO), self.column(Column.COUNT)
        return _plain(confidence.present(ratio, count, self._settings.false_alarm))

    @cached_property
    def alignment(self) -> carrier.Alignment | None:
        """How complex symbols lie against the constellation."""
        if self._symbols is None:
            return None
        return carrier.Alignment(self._symbols, self._settings.modulation)

    @property
    def locked(self) -> Values:
        """Whether the carrier is phase-locked. None for real samples, which cannot tell."""
        if self.alignment is None:
            return None
        return _plain(self.alignment.locked(self.column(Column.RATIO)))

    def snr_interval(self, level: float = 0.95) -> tuple[Values, Values]:
        """(low, high) in dB, holding the true Es/N0 in `level` of windows, and `snr_db` always."""
        gamma, bits = self.column(Column.GAMMA), self._settings.bits
        ratio, count = self.column(Column.RATIO), self.column(Column.COUNT)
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


def fit(symbols: Symbols, settings: Settings) -> tuple[Estimate, Rows, int]:
    """Estimate each row of 2-D `symbols`. Also gives the rails, and the symbols erased."""
    rows = rails(symbols, settings.modulation)
    table = np.empty((len(rows), _COLUMNS))
    iterations = CONVERGE if settings.iterations is None else settings.iterations
    erased = kernels.active.fit(rows, _METHOD_CODES[settings.method], iterations, table)
    kept = None if rows is symbols else symbols.copy()
    return Estimate(table, symbols.shape[1], settings, kept), rows, erased // settings.bits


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
        method, iterations=iterations, modulation=modulation, false_alarm=false_alarm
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
