"""Which modulation fits, when the one that was given does not."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ..core.array_types import Symbols
from ..core.errors import Finding
from ..core.samples import BITS_PER_SYMBOL, derotated
from ..estimation import fit
from ..estimation.pipeline import Diagnostics, diagnose_window
from ..estimation.settings import Settings
from ..modulation.constellations import DVB_S2_RATIOS, NAMED
from ..receivers import DEMODULATORS

#: This many symbols are kept to test the modulation on.
ENOUGH = 4096
#: Another modulation must fit better by _TOTAL nats in all, and by _EACH nats a symbol.
_TOTAL, _EACH = 25, 0.02
#: Dense constellations are slow to fit. One with more than this many extra bits cannot be mistaken
#: for a model that holds.
_HIDDEN_BITS = 2


def _evidence(diagnostics: Diagnostics) -> float:
    return diagnostics.fit.evidence if diagnostics.fit else -math.inf


def better_than(settings: Settings, symbols: Symbols, is_received: bool) -> Finding | None:
    """Return a finding if complex symbols fit another modulation better than the settings' own."""
    if settings.constellation is None:
        return None
    own = diagnose_window(symbols, settings.constellation)
    # A denser constellation can mimic the right one with a few of its points, but is not trusted.
    to_beat = _evidence(own) + max(_TOTAL, 0 if own.doubts else _EACH * len(symbols))

    def diagnosed(names: Iterable[str]) -> dict[str, Diagnostics]:
        return {
            name: own if name == settings.name else diagnose_window(symbols, NAMED[name])
            for name in names
        }

    denser = [name for name, points in NAMED.items() if points.bits > settings.bits + _HIDDEN_BITS]
    tried = diagnosed(name for name in NAMED if name not in denser)
    if own.doubts or max(map(_evidence, tried.values())) > to_beat:
        tried |= diagnosed(denser)
    family = max(tried, key=lambda name: _evidence(tried[name]))
    for rate in DVB_S2_RATIOS.get(family, ()):  # An APSK's rings depend on its code rate.
        if rings := Settings(modulation=f"{family}:{rate}").constellation:
            tried[rings.name] = diagnose_window(symbols, rings)
    name = max(tried, key=lambda name: _evidence(tried[name]))
    best = tried[name]
    if best.fit is None or best.fit.evidence <= to_beat or not best.is_snr_trusted:
        return None
    on_axis = derotated(symbols[None], np.array([best.fit.phases.mean]))
    estimate = fit(on_axis, replace(settings, modulation=name, method="auto", robust=True))[0][0]
    if not (estimate.trusted and estimate.locked):
        return None
    remedy = f"pass --modulation {name}"
    if is_received and name not in DEMODULATORS:
        remedy = "--baud does not receive that, so give its symbols from a receiver that does"
    elif settings.method != "auto" and name not in BITS_PER_SYMBOL:
        remedy += ", and leave out --method"
    fits = f"it fits {name.upper()} at {estimate.snr_db:.1f} dB"
    return Finding("modulation", f"this is not {settings.name.upper()}, but {fits}: {remedy}.")
