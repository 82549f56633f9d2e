"""The channel models.

Every window is fitted with one of three Gaussian-noise models, which share `base.ChannelModel`.
`impairment` is fitted as well where the screening test flags a window, and `differential_coding`
works on the log-likelihoods of any of them.
"""

from __future__ import annotations

from typing import Any

from ..settings import Settings
from .awgn import AwgnFit, AwgnModel
from .base import ChannelModel, Fitted, Windows
from .constellation import ConstellationModel
from .noncoherent import NoncoherentModel
from .whole_symbol import WholeSymbolFit

__all__ = ["ChannelModel", "Fit", "Fitted", "Windows", "for_settings"]

#: Both have `count`, `power`, `gamma` and `llr_scale`, for one rail.
Fit = AwgnFit | WholeSymbolFit


def for_settings(settings: Settings) -> ChannelModel[Any]:
    """Return the model of the settings' modulation."""
    if settings.has_rails:
        return AwgnModel(settings)
    return ConstellationModel(settings) if settings.constellation else NoncoherentModel(settings)
