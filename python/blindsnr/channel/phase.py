"""The carrier of complex windows that failed the cheap check: turned, spinning or neither."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..carrier import Alignment
from ..kernels import formulas
from ..samples import BITS_PER_SYMBOL, Symbols
from ..theory import Floats

#: The `clarity` at which a phase is seen.
_CLEAR = 3.0
#: Radians between the halves of a window. No loop in lock drifts so far.
_DRIFT = 0.15


class Carrier(NamedTuple):
    phase: Floats
    is_turned: NDArray[np.bool_]  # by enough to matter
    is_spinning: NDArray[np.bool_]
    is_offset: NDArray[np.bool_]  # across the axis of BPSK, where the rail cannot see it
    is_one_line: NDArray[np.bool_]  # as BPSK is
    power: Floats
    gamma: Floats  # Es/N0 by the envelope
    least_gamma: Floats


def turned(symbols: Symbols, phases: Floats) -> Symbols:
    """With each row's phase taken out. A row whose phase is 0 stays as it is."""
    with np.errstate(all="ignore"):
        result = (symbols * np.exp(-1j * phases)[:, None]).astype(np.complex64)
    return np.where(phases[:, None] == 0, symbols, result)


def _without_outliers(symbols: Symbols) -> tuple[Symbols, NDArray[np.bool_]]:
    """Impulses and zeros become NaN."""
    sizes = np.abs(symbols)
    usable = (sizes > 0) & (sizes < np.inf)
    ranks = (0.93 * usable.sum(axis=1)).astype(int)
    usual = np.sort(np.where(usable, sizes, np.float32(np.inf)))[np.arange(len(sizes)), ranks]
    usable &= sizes <= 1.8 * usual[:, None]
    return np.where(usable, symbols, np.complex64(np.nan)), usable


def examine(symbols: Symbols, modulation: str) -> Carrier:
    bits = BITS_PER_SYMBOL[modulation]
    z, usable = _without_outliers(symbols)
    mean = np.where(usable, z, 0).sum(axis=1, dtype=complex) / np.maximum(usable.sum(axis=1), 1)
    centred = (z - mean[:, None]).astype(np.complex64)
    plain, about_mean = Alignment(z, modulation), Alignment(centred, modulation)
    # A mean may be an offset or unequal symbols. BPSK keeps its line about the mean either way.
    has_mean = plain.n * np.abs(mean) ** 2 > 12 * about_mean.power
    is_better = (about_mean.share > plain.share) | (about_mean.coherence > plain.coherence)
    use_mean = (about_mean.clarity > _CLEAR) & (bits == 1) | has_mean & is_better
    envelope = Alignment(np.where((has_mean & is_better)[:, None], centred, z), modulation)
    z = np.where(use_mean[:, None], centred, z)
    whole = Alignment(z, modulation)

    half = z.shape[1] // 2
    early, late = Alignment(z[:, :half], modulation), Alignment(z[:, half:], modulation)
    drift = np.abs(np.angle(late.mean * early.mean.conj())) / (2 * bits)
    drift_error = np.hypot(_phase_error(early, bits), _phase_error(late, bits))
    is_drifting = (np.minimum(early.clarity, late.clarity) > _CLEAR) & (
        drift > _DRIFT + 3 * drift_error
    )
    is_spinning = whole.spinning() | is_drifting

    # Halfway between two axes, lean one way, or the signs would flip from window to window.
    error, sector = _phase_error(whole, bits), np.pi / bits
    phase = whole.phase + sector * (whole.phase < np.minimum(4 * error, sector / 8) - sector / 2)
    share = envelope.share
    gamma = 2 * formulas.gamma_from_share(share)
    harm = phase**2 * (1 + (bits - 1) * gamma)  # QPSK's rails also leak into each other
    is_turned = (
        (whole.clarity > _CLEAR) & (np.abs(phase) > 3 * error) & (harm > 0.01) & ~is_spinning
    )

    across = (mean * np.exp(-1j * phase * is_turned)).imag
    is_offset = (bits == 1) & has_mean & (across**2 > 0.02 * about_mean.power)
    most_noise = (1 - share) * (1 + 5 / np.sqrt(whole.n) / np.maximum(share, 0.01))
    least_gamma = 2 * formulas.gamma_from_share(np.maximum(1 - most_noise, 0))
    is_one_line = (np.abs(whole.square) > 0.8 * share) & (np.abs(whole.square) ** 2 * whole.n > 40)
    return Carrier(
        phase, is_turned, is_spinning, is_offset, is_one_line, envelope.power, gamma, least_gamma
    )


def _phase_error(alignment: Alignment, bits: int) -> Floats:
    """The standard error of `phase`, were all the scatter across the mean's direction."""
    scatter = np.sqrt(np.maximum(1 - alignment.coherence**2, 1e-6) / 2)
    return scatter / np.maximum(alignment.clarity, 1e-3) / (2 * bits)
