"""The C++ kernel for the impairment model. It gets its tables and its thresholds from here."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np

from .... import kernels
from ....core.array_types import Rows, Symbols
from ....dsp import whittaker
from ....modulation.constellations import Constellation
from . import draws, fitting, information, inspection, penalties, phase_search, scoring, starts

#: All that the kernel is told. BLINDSNR_THRESHOLDS in impairment.h has the same names.
THRESHOLDS = {
    "certain_impulses": fitting.CERTAIN_IMPULSES,
    "early_allowance": fitting.EARLY_ALLOWANCE,
    "most_steps": fitting.MOST_STEPS,
    "overlap_penalty": fitting.OVERLAP_PENALTY,
    "overlapping_phase": fitting.OVERLAPPING_PHASE,
    "overlapping_priors": fitting.OVERLAPPING_PRIORS,
    "same_peak": fitting.SAME_PEAK,
    "tie": fitting.TIE,
    "tolerance": fitting.TOLERANCE,
    "usual_steps": fitting.USUAL_STEPS,
    "well_separated": fitting.WELL_SEPARATED,
    "full_coupling": information.FULL_COUPLING,
    "heavy_clipping": information.HEAVY_CLIPPING,
    "clip_significance": inspection.CLIP_SIGNIFICANCE,
    "fewest_usable": inspection.FEWEST_USABLE,
    "zero_significance": inspection.ZERO_SIGNIFICANCE,
    "impulse_penalty": penalties.IMPULSE_PENALTY,
    "off_axis_penalty": penalties.OFF_AXIS_PENALTY,
    "gain_penalty": phase_search.GAIN_PENALTY,
    "most_lines": phase_search.MOST_LINES,
    "most_rotation": phase_search.MOST_ROTATION,
    "rival_margin": phase_search.RIVAL_MARGIN,
    "slope_penalty": phase_search.SLOPE_PENALTY,
    "steepest_line": phase_search.STEEPEST_LINE,
    "hysteresis": scoring.HYSTERESIS,
    "least_log_impulse": scoring.LEAST_LOG_IMPULSE,
    "least_log_noise": scoring.LEAST_LOG_NOISE,
    "least_quadrature_noise": scoring.LEAST_QUADRATURE_NOISE,
    "most_log_odds": scoring.MOST_LOG_ODDS,
    "most_log_quadrature": scoring.MOST_LOG_QUADRATURE,
    "prior_impulse_count": scoring.PRIOR_IMPULSE_COUNT,
    "prior_impulse_ratio": scoring.PRIOR_IMPULSE_RATIO,
    "rarest_cluster": starts.RAREST_CLUSTER,
    "start_log_impulse": starts.START_LOG_IMPULSE,
    "start_log_odds": starts.START_LOG_ODDS,
    "start_significance": starts.START_SIGNIFICANCE,
    "track_penalty": whittaker.TRACK_PENALTY,
}


def kernel(constellation: Constellation) -> Any:
    """Return the kernel for a constellation, or None on the NumPy back end."""
    kernel_class = getattr(kernels.active, "ImpairmentKernel", None)
    return kernel_class and _built(kernel_class, constellation, constellation.name)


@lru_cache(maxsize=16)
def _built(kernel_class: Any, constellation: Constellation, name: str) -> Any:
    # The name is part of the key, since constellations compare by their points alone.
    table = phase_search.lookup_table(constellation)
    selection = [penalties.for_selection(constellation, dimensions) for dimensions in (1, 2)]
    return kernel_class(
        points=constellation.iq,
        spacing=constellation.spacing,
        sector=constellation.sector,
        harmonic=constellation.harmonic,
        is_bpsk=name == "bpsk",
        has_rails=constellation.has_rails,
        has_rings=constellation.has_rings,
        has_false_locks=constellation.has_false_locks,
        penalties=np.array([*selection, penalties.PRIOR_MEAN, penalties.PRIOR_PRECISION]),
        logs=np.array([table.logs, table.sharp_logs]),
        gains=table.gains,
        sigma=table.sigma,
        sequence=draws.sequence(),
        thresholds=THRESHOLDS,
    )


def as_floats(symbols: Symbols) -> tuple[Rows, int]:
    """Return the symbols as the kernel takes them: floats, and how many make one symbol."""
    return np.ascontiguousarray(symbols).view(np.float32), symbols.itemsize // 4
