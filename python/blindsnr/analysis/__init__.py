"""Bursts and findings from a stream of windows. No files, and no printing."""

from .advice import Circumstances
from .bursts import Bursts
from .survey import Survey

__all__ = ["Bursts", "Circumstances", "Survey"]
