"""Cutting a stream into windows. The array function, every block and the command share this."""

from .discriminator import DiscriminatorWatch
from .group import Group
from .windower import Windower

__all__ = ["DiscriminatorWatch", "Group", "Windower"]
