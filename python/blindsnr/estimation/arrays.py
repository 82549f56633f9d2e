"""The array functions: `estimate` for whole windows, and `llr` for a stream."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core.array_types import Indices, Rows, Symbols
from ..core.docstrings import with_shared_parameters
from ..core.samples import as_symbols
from ..modulation import modulations
from .pipeline import Estimate, estimate_rows
from .settings import MAX_WINDOW, Settings, checked
from .windowing import Windower

_FLOAT32 = np.dtype(np.float32)


def fit(
    symbols: Symbols, settings: Settings, known: Indices | None = None
) -> tuple[Estimate, Rows, int]:
    """Estimate each row of 2-D symbols, and also return their rails and the count of erasures."""
    results, (windows,), erased = estimate_rows(symbols, settings, known)
    return Estimate(results), windows.rows, erased


def erasure_notice(count: int) -> str:
    """Return what the user is told of so many samples that are not finite."""
    return (
        f"{count} NaN or infinite sample{' is' if count == 1 else 's are'} treated as erased: "
        "left out of the estimate, with LLR 0"
    )


def _known_rows(known: ArrayLike, shape: tuple[int, ...], settings: Settings) -> Indices:
    """Return a label or −1 for each symbol, in 2-D."""
    labels = modulations.known_labels(known, settings.bits)
    if labels.shape[-1] > shape[-1] or labels.shape[:-1] not in ((), shape[:-1]):
        raise ValueError(
            f"known has the shape {labels.shape}, which does not fit samples of {shape}"
        )
    if settings.label_warning:
        modulations.log_once(settings.label_warning)
    rows = np.full(shape, -1)
    rows[..., : labels.shape[-1]] = labels
    return rows.reshape(-1, shape[-1])


@with_shared_parameters
def estimate(
    y: ArrayLike,
    method: str = "auto",
    iterations: int | None = 10,
    *,
    modulation: Any = "bpsk",
    false_alarm: float = 1e-3,
    robust: bool = True,
    labels: str | None = None,
    differential: bool = False,
    known: ArrayLike | None = None,
) -> Estimate:
    """Estimate the channel y = μx + σw with no pilots, at any gain.

    The SNR is γ = Es/N0 = μ²/(2σ²), which is 3 dB below μ²/σ².

    Parameters
    ----------
    y : array_like
        Real or complex samples, one for each symbol. The last axis is one window, and any other
        axes make a batch. A NaN or an infinity is an erasure.
    {method, iterations, modulation, false_alarm, robust, labels, differential}
    known : array_like of int, optional
        The labels of a preamble or of pilots from the window's start, with −1 where unknown. It
        serves every row of a batch, or has a row for each.

    Returns
    -------
    Estimate
        Its fields, such as `snr_db` and `trusted`, have the shape of the batch.

    Examples
    --------
    >>> rng = np.random.default_rng(1)
    >>> y = rng.choice([-1, 1], 100_000) + np.sqrt(0.5) * rng.standard_normal(100_000)
    >>> e = estimate(250 * y)
    >>> round(e.gamma, 1), round(250 * e.llr_scale), e.present
    (1.0, 4, True)
    """
    settings = checked(
        method,
        MAX_WINDOW,
        iterations,
        modulation=modulation,
        false_alarm=false_alarm,
        robust=robust,
        labels=labels,
        differential=differential,
    )
    symbols = as_symbols(y, settings.modulation)
    *batch, length = symbols.shape
    if length == 0:
        raise ValueError(f"there are no samples to estimate from: the shape is {symbols.shape}")
    rows = None if known is None else _known_rows(known, symbols.shape, settings)
    if rows is not None:
        settings = replace(settings, known=rows.max(axis=0, initial=-1)[:MAX_WINDOW])
    flat, _, erased = fit(symbols.reshape(-1, length), settings, rows)
    if erased:
        warnings.warn(erasure_notice(erased), RuntimeWarning, stacklevel=2)
    return flat if len(batch) == 1 else flat[np.arange(symbols.size // length).reshape(batch)]


@with_shared_parameters
def llr(
    y: ArrayLike,
    method: str = "auto",
    window: int | str = 1024,
    iterations: int | None = 10,
    **settings: Any,
) -> NDArray[np.float32]:
    """Return the LLRs that the LLR block emits for a stream.

    For BPSK they are λy, with λ = 2μ/σ² estimated for each window.

    Parameters
    ----------
    y : array_like
        Real or complex samples, one for each symbol, at any gain. The last axis is the stream, and
        any other axes make a batch. A NaN or an infinity is an erasure.
    {method, window, iterations, modulation, labels, differential, known, robust}
    {invert, lookahead, max_delay, scaling, clip}

    Returns
    -------
    ndarray of float32
        log₂ M values for each symbol, in natural logarithms. A positive one is bit 1, and an
        erasure gives 0.

    Examples
    --------
    >>> rng = np.random.default_rng(1)
    >>> x = rng.choice([-1, 1], 100_000)
    >>> y = x + np.sqrt(0.5) * rng.standard_normal(100_000)  # 0 dB, so the true LLR is 4y
    >>> round(float(np.mean(x * llr(1e-6 * y))), 1)
    4.0
    """
    checked_settings = checked(method, window, iterations, **settings)
    if not checked_settings.repairs:  # Nobody would see what the screening test found.
        checked_settings = checked_settings.unchecked
    if checked_settings.label_warning:
        modulations.log_once(checked_settings.label_warning)
    symbols = as_symbols(y, checked_settings.modulation)
    out = np.empty(symbols.size * checked_settings.bits, _FLOAT32)
    if symbols.ndim == 1:
        erased = _scale_stream(symbols, checked_settings, out)
    else:
        out = out.reshape(*symbols.shape[:-1], symbols.shape[-1] * checked_settings.bits)
        erased = sum(
            _scale_stream(symbols[k], checked_settings, out[k]) for k in np.ndindex(out.shape[:-1])
        )
    if erased:
        warnings.warn(erasure_notice(erased), RuntimeWarning, stacklevel=2)
    return out


def _scale_stream(symbols: Symbols, settings: Settings, out: Rows) -> int:
    """Fill `out`, and return how many symbols were erased."""
    first = erased = 0
    for group in Windower(settings).feed(symbols, last=True):
        end = first + group.llr_count
        group.llr(out[first:end])
        first, erased = end, erased + group.erased
    return erased
