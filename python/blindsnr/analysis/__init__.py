"""Bursts and findings from a stream of windows. No files, and no printing."""

from .bursts import Bursts
from .diagnostics import Finding
from .survey import Survey

__all__ = ["Bursts", "Finding", "Survey"]
