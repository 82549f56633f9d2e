"""A stretch: samples that share one filter, and the sums that its fit needs.

The filter has 2·REACH + 1 taps, and its output at k is Σⱼ taps[j]·y[k + j − REACH]. The fit works
on a real vector θ. That is the taps themselves for real samples, and else their real parts and then
their imaginary parts. Erasures and impulses are left out, or the filter would spread them.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..core.array_types import Floats, Mask, Singles, Symbols, Values

#: The taps on each side of the centre. They cancel an echo three symbols away to the third order.
REACH = 10
TAPS = 2 * REACH + 1
#: For each pair of taps, the place of their lag among those from −2·REACH to 2·REACH.
_LAGS = np.subtract.outer(np.arange(TAPS), np.arange(TAPS)) + TAPS - 1
#: An impulse lies beyond the 90th percentile of the magnitudes by this many times the gap from the
#: 75th. Gaussian noise does that once in 300,000 samples, and interference has a shorter tail.
_TAIL_GAPS = 6.0
#: With little noise that gap closes. So an impulse is also this many times the 90th percentile.
_LEAST_RATIO = 1.3
#: This many magnitudes are enough to measure the percentiles.
_ENOUGH = 1024


def taps_of(theta: Floats) -> Symbols:
    """Return the taps that a real vector stands for."""
    if len(theta) == TAPS:
        return theta.astype(np.float32)
    return (theta[:TAPS] + 1j * theta[TAPS:]).astype(np.complex64)


def autocorrelation(samples: Symbols, others: Symbols | None = None) -> Symbols:
    """Return the mean of samples[k + lag]·conj(others[k]), for the lags from 0 to 2·REACH."""
    extended = np.concatenate([samples, np.zeros(TAPS - 1, samples.dtype)])
    return np.correlate(extended, samples if others is None else others) / len(samples)


@dataclass(frozen=True)
class Stretch:
    """Samples near unit power, with 0 for each that is missing."""

    #: With REACH more samples at each end, which are only neighbours.
    padded: Symbols
    #: Which of the samples between those count in the fit.
    is_used: Mask
    #: For BPSK only the I rail carries symbols. So a complex filter is fitted for its real output,
    #: which makes it widely linear.
    has_real_symbols: bool

    @property
    def samples(self) -> Symbols:
        """The samples that have an output."""
        return self.padded[REACH:-REACH]

    @property
    def is_complex(self) -> bool:
        """Whether the samples, and so the taps, are complex."""
        return self.padded.dtype.kind == "c"

    @property
    def dimensions(self) -> int:
        """The rails of the output that the fit looks at."""
        return 1 if self.has_real_symbols else 2

    @cached_property
    def count(self) -> int:
        """The samples that count in the fit."""
        return int(np.count_nonzero(self.is_used))

    @cached_property
    def places(self) -> Mask | slice:
        """The same as `is_used`, but a slice where none is missing, which saves each copy."""
        first = int(self.is_used.argmax())
        places = slice(first, first + self.count)
        return places if self.is_used[places].all() else self.is_used

    @property
    def identity(self) -> Floats:
        """The θ that leaves the samples as they are."""
        theta = np.zeros(TAPS * (1 + self.is_complex))
        theta[REACH] = 1
        return theta

    def corrected(self, offset: Values, phasors: Values) -> Stretch:
        """Return the stretch less a DC offset, and rotated back by one phasor or one for each."""
        centred = self.padded - offset * (self.padded != 0) if offset else self.padded
        rotated = centred * np.conj(phasors) if self.is_complex else centred
        return replace(self, padded=rotated.astype(self.padded.dtype, copy=False))

    def filtered(self, theta: Floats) -> Symbols:
        """Return the filter's output for every sample. Most of the taps are usually 0."""
        taps, length = taps_of(theta), len(self.is_used)
        output = self.samples * taps[REACH]
        for tap in np.flatnonzero(taps).tolist():
            if tap != REACH:
                output += self.padded[tap : tap + length] * taps[tap]
        return output

    def used(self, output: Symbols) -> Symbols:
        """Return the part of a filter's output that the fit looks at."""
        rails = output.real if self.has_real_symbols else output
        return np.ascontiguousarray(rails[self.places])

    def gradient(self, scores: Symbols) -> Floats:
        """Return the derivative by θ of a sum, from its derivatives by each output that is used."""
        spread = np.zeros(len(self.is_used), self.padded.dtype)
        spread[self.places] = scores
        sums = np.correlate(self.padded, spread)
        return np.concatenate([sums.real, -sums.imag] if self.is_complex else [sums], dtype=float)

    @cached_property
    def powers(self) -> Floats:
        """For each part of θ, about the power that it alone would give the output that is used."""
        power = float(np.vdot(self.padded, self.padded).real) / self.count
        if not self.has_real_symbols:
            return np.full(2 * TAPS, power)
        if not self.is_complex:
            return np.full(TAPS, power)
        difference = float((self.padded @ self.padded).real) / self.count  # That of I, less Q's.
        return np.repeat([power + difference, power - difference], TAPS) / 2

    @cached_property
    def covariance(self) -> Floats:
        """The matrix C for which θᵀCθ is the variance of the output that is used."""
        y = (self.samples - self.samples[self.places].mean()) * self.is_used
        scale = len(y) / self.count
        lags = autocorrelation(y) * scale
        matrix = np.concatenate([lags[:0:-1].conj(), lags])[_LAGS]  # E[yᵢ·conj(yⱼ)]
        if not self.is_complex:
            return matrix.astype(float)
        re, im = matrix.real.astype(float), matrix.imag.astype(float)
        covariance = np.vstack([np.hstack([re, im]), np.hstack([-im, re])])
        if not self.has_real_symbols:
            return covariance
        lags = autocorrelation(y, y.conj()) * scale
        matrix = np.concatenate([lags[:0:-1], lags])[_LAGS]  # E[yᵢ·yⱼ]
        re, im = matrix.real, matrix.imag
        return (covariance + np.vstack([np.hstack([re, -im]), np.hstack([-im, -re])])) / 2


def magnitudes_of(samples: Symbols) -> Singles:
    """Return them with NaN for each erasure.

    A 0 is an erasure, unless the samples are so coarsely quantised that 0 is no special value.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        magnitudes = np.abs(samples)
    magnitudes[magnitudes == np.inf] = np.nan
    if not magnitudes.all():
        is_zero = magnitudes == 0
        least = np.fmin.reduce(magnitudes[~is_zero], initial=np.inf)
        if np.count_nonzero(is_zero) >= np.count_nonzero(magnitudes == least):
            magnitudes[is_zero] = np.nan
    return magnitudes


def ordinary(magnitudes: Singles, fitted: slice) -> tuple[Mask, float]:
    """Mark the samples that are no erasure and no impulse, and return their 90th percentile.

    Both are judged by the `fitted` samples.
    """
    own = magnitudes[fitted]
    own = own[:: len(own) // _ENOUGH | 1]  # An odd stride does not fall in step with a preamble.
    own = np.sort(own[own > 0])
    if not len(own):
        return np.zeros(len(magnitudes), bool), 1.0
    upper_quartile, top_decile = float(own[len(own) * 3 // 4]), float(own[len(own) * 9 // 10])
    limit = max(top_decile + _TAIL_GAPS * (top_decile - upper_quartile), _LEAST_RATIO * top_decile)
    return magnitudes <= min(limit, float(np.finfo(np.float32).max)), top_decile
