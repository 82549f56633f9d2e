"""Cutting a stream into windows. The array function, every block and the command share this."""

from .group import Group
from .windower import Windower

__all__ = ["Group", "Windower"]
