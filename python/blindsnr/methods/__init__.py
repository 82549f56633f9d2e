"""The estimators of Es/N0 for BPSK in Gaussian noise, and the one registry of them.

`paper` has the five published methods, and `auto` has ours. The settings, both back ends, the
command and the GRC definitions all take their list of methods from `REGISTRY`.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, Protocol

from ..core.array_types import Floats, Indices, Values
from . import auto, ml_solver, paper


class Moments(Protocol):
    """What a method may ask of some windows. Each array has an item, or a row, for each window."""

    #: N, the number of finite samples.
    count: Floats
    #: A²/M₂, where A is the mean of |y| and M₂ is the mean of y².
    ratio: Floats
    #: |y|/A for each sample, and 0 for an erasure.
    magnitudes: Values
    #: The setting of that name. None asks an iterative method to run until it converges.
    iterations: int | None

    def kurtosis(self) -> Floats:
        """Return M₄/M₂²."""

    def tanh_means(self, rows: Indices, theta: Floats) -> tuple[Floats, Floats, Floats]:
        """Make the pass over the samples that `paper.TanhPass` describes."""


class Method(NamedTuple):
    """One estimator."""

    #: Its name in GRC.
    label: str
    #: Gives γ = Es/N0 for each window.
    gamma: Callable[[Moments], Floats]
    #: From γ and N, gives the γ that the LLRs are scaled for.
    llr_gamma: Callable[[Floats, Floats], Floats] = lambda gamma, count: gamma


def _ml(moments: Moments) -> Floats:
    if moments.iterations is None:
        return ml_solver.converged(moments.tanh_means, moments.ratio)
    return paper.ml(moments.tanh_means, moments.ratio, moments.iterations)


#: Add new methods at the end, since the kernels' interface numbers them in this order.
REGISTRY = {
    "auto": Method("Auto", lambda m: auto.auto(m.tanh_means, m.ratio, m.count), auto.llr_gamma),
    "cm": Method("Conventional", lambda m: paper.cm(m.ratio)),
    "mm": Method("Method of Moments", lambda m: paper.mm(m.kurtosis())),
    "am": Method("Absolute Moment", lambda m: paper.am(m.ratio)),
    "p2": Method("Polynomial", lambda m: paper.p2(m.ratio)),
    "ml": Method("Maximum Likelihood", _ml),
}
