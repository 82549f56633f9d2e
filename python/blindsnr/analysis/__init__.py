"""Bursts and findings from a stream of windows. No files, and no printing."""

from .bursts import Bursts
from .survey import Survey

__all__ = ["Bursts", "Survey"]
