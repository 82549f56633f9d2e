"""Real channels: the cheap check, the one wider model, its fit, its LLRs, and whether it holds."""

from .impairments import ADVICE, Impairment
from .outputs import llr
from .verdict import FEWEST, Verdict, examine, unexamined

__all__ = ["ADVICE", "FEWEST", "Impairment", "Verdict", "examine", "llr", "unexamined"]
