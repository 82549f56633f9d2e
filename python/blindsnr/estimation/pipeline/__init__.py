"""The one way from symbols to an estimate and LLRs. `steps` reads as this diagram does.

    AWGN fit → screening → refit → decide → resolve the ambiguity → demap → LLRs
                   └──── passes ──────────────────┘    └→ Estimate, a read-only view

Each step takes records and returns a new one. It changes nothing that it was given.
"""

from .ambiguity import PhaseHistory, resolve_ambiguity
from .demap import removed_phase, usual_llr, write_llr
from .estimate import Estimate
from .records import Diagnostics, RailFit, Results
from .steps import Estimation, diagnose_window, estimate_each, estimate_rows

__all__ = [
    "Diagnostics",
    "Estimate",
    "Estimation",
    "PhaseHistory",
    "RailFit",
    "Results",
    "diagnose_window",
    "estimate_each",
    "estimate_rows",
    "removed_phase",
    "resolve_ambiguity",
    "usual_llr",
    "write_llr",
]
