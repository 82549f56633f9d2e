"""The names under which release 1.0.0 offered the formulas that are now in `methods`."""

from __future__ import annotations

from ..core.array_types import Floats
from ..methods import paper
from ..methods.auto import auto
from ..methods.auto import llr_gamma as auto_llr_gamma
from ..methods.ml_solver import MOST_PASSES
from ..methods.ml_solver import converged as ml_converged
from ..methods.paper import LEAST_NOISE, TanhPass, am, llr_scale, mm, p2
from ..methods.paper import ml as ml_iterated
from ..methods.paper import signal_power as share_from_gamma

__all__ = [
    "LEAST_NOISE",
    "MOST_PASSES",
    "TanhPass",
    "am",
    "auto",
    "auto_llr_gamma",
    "gamma_from_share",
    "llr_scale",
    "ml_converged",
    "ml_iterated",
    "mm",
    "p2",
    "share_from_gamma",
]


def gamma_from_share(share: Floats) -> Floats:
    """Return `paper.gamma_from_signal_power`, under its released argument name."""
    return paper.gamma_from_signal_power(share)
