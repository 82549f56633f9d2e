"""DBPSK: each symbol against the one before it, at any slowly turning phase.

The estimate is M2M4's, which is blind to the phase. With s = 2√Es/N0,

    LLR = ln I₀(s·|z − z′|) − ln I₀(s·|z + z′|)
"""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from .. import theory
from ..carrier import SIGNIFICANCE, Alignment
from ..channel import FEWEST, Impairment, unexamined
from ..kernels import Rows
from ..samples import Symbols
from ..settings import Settings
from ..theory import Floats, Values
from .base import Windows, plain
from .whole import WholeEstimate, table_of, ties

#: The radians from one symbol to the next that cost about 1 dB, and spoil the LLRs.
_FASTEST = 0.35


def _log_i0(x: NDArray[Any]) -> NDArray[Any]:
    return x + np.log(special.i0e(x))


@cache
def _information() -> tuple[Floats, Floats]:
    """The bits in each LLR, against dB. The sum's size is Rician, and the difference's Rayleigh."""
    db = np.arange(-20, 16.01, 0.25)
    level, size = np.sqrt(2 * theory.from_db(db))[:, None], np.arange(0.025, 14, 0.05)
    log_i0 = _log_i0(2 * level * size)
    quiet = size * np.exp(-(size**2))
    loud = size * np.exp(log_i0 - size**2 - level**2)
    lost = [
        (weights / weights.sum()) @ np.logaddexp(0, logs - logs[:, None]) @ (quiet / quiet.sum())
        for weights, logs in zip(loud, log_i0, strict=True)
    ]
    return db, 1 - np.array(lost) / np.log(2)


class DifferentialEstimate(WholeEstimate):
    """`phase` is the turn from one symbol to the next, and `locked` says that it is under 20°.

    `mer_db` and `evm` are those of the products of neighbours.
    """

    @staticmethod
    def scatter(constellation: object, gamma: Floats) -> Floats:
        return np.polyval([1, 6, 10, 8, 2], 1 / gamma)

    @property
    def ber(self) -> Values:
        return plain(np.exp(-np.asarray(self.gamma)) / 2)

    @property
    def mi(self) -> Values:
        return plain(np.asarray(np.interp(self.snr_db, *_information(), left=0, right=1)))

    @property
    def usual_llr(self) -> Values:
        return _log_i0(4 * self.sharpness)

    def write_llr(self, windows: Windows, divisors: Values, limit: float, out: Rows) -> None:
        z = windows.symbols.astype(complex)
        before = np.column_stack([windows.previous, z[:, :-1]])
        scale = 2 * np.sqrt(self.sharpness * self._fit.llr_scale)[:, None]
        with np.errstate(invalid="ignore", divide="ignore"):
            changed, kept = (_log_i0(scale * np.abs(z + sign * before)) for sign in (-1, 1))
            llr = np.nan_to_num(changed - kept, posinf=0, neginf=0) / np.reshape(divisors, (-1, 1))
        out[:] = np.clip(llr, -limit, limit).ravel()


def fit(symbols: Symbols, settings: Settings) -> DifferentialEstimate:
    envelope = Alignment(symbols, "bpsk")
    count, power, share = np.isfinite(symbols).sum(axis=1), envelope.power, envelope.share
    n = np.maximum(count, 4)
    gamma = share / np.maximum(1 - share, 1e-9) * (n - 3) / n
    gamma = np.maximum(gamma, 0.7 / np.sqrt(np.sqrt(n))) * (count > 3)

    # The products of neighbours are BPSK, at the phase that the carrier turns by in a symbol.
    with np.errstate(all="ignore"):
        unit = (symbols / np.sqrt(power)[:, None]).astype(np.complex64)
        products = unit[:, 1:] * unit[:, :-1].conj()
        steps = Alignment(products, "bpsk")
        size = np.nan_to_num(np.abs(products.real), posinf=0).sum(axis=1, dtype=float) / steps.n
        error = np.nan_to_num(steps.power / size**2 - 1, nan=1e9, posinf=1e9)
    is_seen = steps.clarity > SIGNIFICANCE
    locked = is_seen & (np.abs(steps.phase) < _FASTEST)
    # Either sign of a signal will do alone; together they are √2 times as clear.
    seen = np.sqrt(n) * (share**2 / 2 + steps.square.real * steps.power / np.sqrt(2)) / np.sqrt(2)
    table = table_of(count, power, gamma)
    table.evidence, table.decision_error = seen * (power > 0), error
    table.phase, table.locked = steps.phase, locked

    verdicts = None
    if settings.robust and symbols.shape[1] >= FEWEST:
        flags = ties(symbols) | _disagreement(share, np.sqrt(np.abs(steps.square) * steps.power), n)
        flags |= _strays(np.nan_to_num(unit, posinf=0, neginf=0), share, n)
        flags |= (
            is_seen & (np.abs(steps.phase) > _FASTEST + 2 / np.maximum(steps.clarity, 1))
        ) * int(Impairment.UNLOCKED)
        if flags.any():
            verdicts = unexamined(len(symbols), 1)
            verdicts.flags, verdicts.distrusted = flags * (power > 0), flags * power > 0
    return DifferentialEstimate(table.values, symbols.shape[1], settings, verdicts=verdicts)


def _disagreement(by_envelope: Floats, by_products: Floats, n: Floats) -> Any:
    """The signal's share of the power shows in two ways, and they must agree."""
    noise = 1 - np.minimum(by_envelope, by_products)
    chance = (
        5.5 * 2.4 / np.sqrt(n) * np.maximum(noise, 0) ** 0.5 * np.sqrt(np.maximum(noise, 0) + 0.1)
        + 12 / n
    )
    is_apart = np.abs(by_envelope**2 - by_products**2) > np.maximum(
        chance, 0.5 * noise * (1 - noise)
    )
    return (is_apart | (by_envelope > 1 - 1e-6)) * int(Impairment.MISFIT)  # or it is a limiter


def _strays(unit: Symbols, share: Floats, n: Floats) -> Any:
    """An offset or impulses that make up a good part of the noise, and are beyond chance."""
    noise = np.maximum(1 - share, 1e-9)
    offset = np.abs(unit.sum(axis=1, dtype=complex) / n) ** 2
    radial = (np.abs(unit) - np.sqrt(share)[:, None]) ** 2 * (unit != 0) / noise[:, None]
    impulses = np.where(radial > 14, radial, 0).sum(axis=1) / n
    is_offset = (
        (offset > 0.25 * noise) & (offset * n > 16) & (offset < 0.5)
    )  # more is constant data
    return is_offset * int(Impairment.DC_OFFSET) | (impulses > 0.05) * int(Impairment.IMPULSES)
