"""Real channels: the cheap check, the one wider model, its fit, its LLRs, and whether it holds."""

from .impairments import Impairment
from .judging import FEWEST, examine
from .outputs import llr, write_llr
from .verdict import Verdict, unexamined

__all__ = ["FEWEST", "Impairment", "Verdict", "examine", "llr", "unexamined", "write_llr"]
