"""Tells an FM discriminator's noise from weak BPSK, whose histogram it all but has.

Each of its symbols is a change of phase, and neighbours share one of the two phases, so they depend
on each other. Data makes only the soft decisions of neighbours do that, and a fade only their
magnitudes. So the test is on the correlations between other functions of them.
"""

from __future__ import annotations

from bisect import bisect_left

import numpy as np

from ...core.array_types import Symbols
from .group import Group

#: The noise reads from −5 dB to 0 dB, so only windows in this range of Es/N0 are suspect.
_SUSPECT = 0.3, 1.6
#: Near 0 dB, the soft decision on a sample of unit power is the tanh of this times the sample.
_SLOPE = 1.6
#: A sample is clipped at this, so that a click or a transient does not count.
_LARGEST = 2.7
#: The weights on those correlations, by simulation of several discriminators. The functions are
#: the soft decision, y, y³, |y| and y⁴, each made orthogonal to those before it.
_WEIGHTS = np.zeros((5, 5))
_WEIGHTS[1, 1], _WEIGHTS[[0, 2, 3, 4], [2, 0, 4, 3]] = 1, -0.5
#: On independent symbols, the weighted sum has this standard error times 1/√n.
_STANDARD_ERROR = float(np.linalg.norm(_WEIGHTS))
#: On a discriminator's noise, the sum is from 0.04 to 0.14.
#: It must pass this, and so many standard errors.
_CORRELATED, _SIGNIFICANT = 0.04, 4.0
#: It rests on so many symbols.
_MEMORY = 1 << 15
#: The demodulator upstream seldom changes, and a test costs as much as 20 windows' LLRs. So once
#: the memory is full, tests are at least so many windows and so many symbols apart.
_WINDOWS_APART, _SYMBOLS_APART = 64, 1 << 18
#: This keeps the functions' covariance regular where the samples take few values.
_RIDGE = 1e-6 * np.eye(5)
#: A shorter window has too few pairs.
_SHORTEST = 64


class DiscriminatorWatch:
    """Takes the trust from weak, real BPSK, for as long as its neighbouring symbols show that."""

    #: What was seen, for a warning that goes on to name the remedy.
    DESCRIPTION = (
        "the weak symbols are like an FM discriminator's noise, and are not trusted. Behind a "
        "discriminator the SNR is not Es/N0, and the BER reads low."
    )

    def __init__(self) -> None:
        self._count, self._sum, self._next_test = 0.0, 0.0, 0
        #: Whether it has taken the trust from any window.
        self.has_fired = False

    def applied_to(self, group: Group) -> Group:
        """Take the next windows."""
        settings, gammas = group.settings, group.results.baseline.gamma
        is_real = bool(group.runs) and group.runs[0].symbols.dtype.kind != "c"
        if not (is_real and settings.robust and settings.lookahead and settings.name == "bpsk"):
            return group
        if not self._is_noise and group.offset + group.symbol_count <= self._next_test:
            return group
        suspects = np.flatnonzero((gammas > _SUSPECT[0]) & (gammas < _SUSPECT[1]))
        if not len(suspects):
            return group
        starts, is_doubted = group.starts, np.full(len(suspects), self._is_noise)
        while (due := suspects.searchsorted(bisect_left(starts, self._next_test))) < len(suspects):
            row = int(suspects[due])
            self._test(group.window(row), starts[row])
            is_doubted[due:] = self._is_noise
        if not is_doubted.any():
            return group
        self.has_fired = True
        return group._replace(results=group.results.with_misfits(suspects[is_doubted].tolist()))

    @property
    def _is_noise(self) -> bool:
        error = _STANDARD_ERROR * self._count**0.5
        return self._sum > max(_CORRELATED * self._count, _SIGNIFICANT * error)

    def _test(self, window: Symbols, start: int) -> None:
        pause = max(_WINDOWS_APART * len(window), _SYMBOLS_APART)
        self._next_test = start + (pause if self._count >= _MEMORY else len(window))
        samples = window[:_MEMORY][np.isfinite(window[:_MEMORY])].astype(float)
        if len(samples) < _SHORTEST or not (deviation := samples.std()):
            return
        samples = ((samples - samples.mean()) / deviation).clip(-_LARGEST, _LARGEST)
        cubes = samples * samples * samples
        functions = np.array(
            [np.tanh(_SLOPE * samples), samples, cubes, np.abs(samples), cubes * samples]
        )
        functions -= functions.mean(axis=1, keepdims=True)
        whitening = np.linalg.inv(np.linalg.cholesky(functions @ functions.T + _RIDGE))
        lagged = functions[:, 1:] @ functions[:, :-1].T
        correlation = np.vdot(_WEIGHTS, whitening @ lagged @ whitening.T)
        kept = min((_MEMORY - len(samples)) / (self._count or 1), 1)
        self._sum = kept * self._sum + correlation * len(samples)
        self._count = min(self._count + len(samples), _MEMORY)
