"""The passes over the samples: one interface, on the SIMD kernels if they load, else on NumPy."""

from __future__ import annotations

import importlib
import os

from ..core import checks
from ..core.array_types import Floats, Rows
from ..methods import auto, ml_solver, paper
from ..theory import MAX_GAMMA
from . import numpy_backend
from .interface import (
    BLOCK,
    CONVERGE,
    GRAIN,
    POINT_COLUMNS,
    Backend,
    Column,
    CusumSettings,
    Method,
    Moment,
    MomentLimits,
    PhaseTrellis,
    PointStatistics,
    Score,
    Statistic,
    WordModel,
)

__all__ = [
    "BLOCK",
    "CONVERGE",
    "GRAIN",
    "POINT_COLUMNS",
    "Column",
    "CusumSettings",
    "Method",
    "Moment",
    "MomentLimits",
    "PhaseTrellis",
    "PointStatistics",
    "Rows",
    "Score",
    "Statistic",
    "WordModel",
    "active",
    "backend",
    "fit",
    "native_fault",
]

#: All that the C++ fit is told. BLINDSNR_FIT_THRESHOLDS in kernels.h has the same names.
FIT_THRESHOLDS = {
    "max_gamma": MAX_GAMMA,
    "faint_gamma": numpy_backend.FAINT_GAMMA,
    "least_noise": paper.LEAST_NOISE,
    "reported_floor": auto.REPORTED_FLOOR,
    "llr_floor": auto.LLR_FLOOR,
    "solver_floor": auto.SOLVER_FLOOR,
    "cm_is_closer": auto.CM_IS_CLOSER,
    "tolerance": auto.TOLERANCE,
    "residual_bias": auto.RESIDUAL_BIAS,
    "most_passes": ml_solver.MOST_PASSES,
    "lowest_root": ml_solver.LOWEST_ROOT,
    "full_precision": ml_solver.FULL_PRECISION,
    "most_shrinkage": ml_solver.MOST_SHRINKAGE,
    "most_correction": ml_solver.MOST_CORRECTION,
}


def load_native() -> Backend:
    """The SIMD kernels; ImportError if they were not built or Highway's library is gone."""
    native = importlib.import_module(".._native", __name__)
    native.set_fit_thresholds(FIT_THRESHOLDS)
    return native


def _choose() -> tuple[Backend, str]:
    wanted = os.environ.get("BLINDSNR_BACKEND") or "auto"
    wanted = checks.choice("BLINDSNR_BACKEND", wanted, ("auto", "native", "numpy"))
    if wanted == "numpy":
        return numpy_backend, ""
    try:
        return load_native(), ""
    except ImportError as error:
        absent = isinstance(error, ModuleNotFoundError)
        reason = "the SIMD kernels " + ("were not built" if absent else f"do not load: {error}")
        if wanted == "native":
            raise ImportError(f"BLINDSNR_BACKEND=native is set, but {reason}") from error
        return numpy_backend, reason


#: The back end in use, and why it is NumPy if nobody asked for that.
active, native_fault = _choose()


def fit(rows: Rows, method: str, iterations: int | None, table: Floats) -> int:
    """Run `Backend.fit` for a method by its name, on NumPy if the C++ kernels do not have it."""
    runner: Backend = active if method in active.METHODS else numpy_backend
    steps = CONVERGE if iterations is None else iterations
    return runner.fit(rows, runner.METHODS.index(method), steps, table)


def backend() -> str:
    """Name the code that runs the numerical passes.

    Returns
    -------
    str
        The SIMD target, such as "AVX2", "AVX3" (AVX-512) or "NEON"; or "numpy".
    """
    return active.target()
