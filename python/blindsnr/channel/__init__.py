"""Real channels: whether a window fits the plain model, the wider model, and LLRs under it."""

from .impairments import ADVICE, Impairment
from .repair import VERDICT, Verdicts, examine, llr, unexamined

__all__ = ["ADVICE", "VERDICT", "Impairment", "Verdicts", "examine", "llr", "unexamined"]
