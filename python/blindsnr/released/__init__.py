"""What earlier releases offered under other names. No other code here depends on it."""

from __future__ import annotations

import importlib
import sys

#: Each import path that a release had, and the module that now serves it.
ALIASES = {
    "array_types": "core.array_types",
    "bounds": "theory.bounds",
    "carrier": "estimation.models.carrier",
    "channel": "estimation.channel",
    "checks": "core.checks",
    "confidence": "theory.confidence",
    "constellations": "modulation.constellations",
    "docstrings": "core.docstrings",
    "errors": "core.errors",
    "estimators": "released.estimators",
    "estimators.base": "released.estimators",
    "kernels.formulas": "released.formulas",
    "models": "estimation.models",
    "modulations": "modulation.modulations",
    "numerics": "core.numerics",
    "pipeline": "estimation.pipeline",
    "point_bounds": "theory.bounds",
    "receiver": "released.receiver",
    "samples": "core.samples",
    "scaling": "estimation.scaling",
    "segmentation": "estimation.segmentation",
    "settings": "estimation.settings",
    "windowing": "released.windowing",
}


def install_aliases(package: str) -> None:
    """Make each old path the same module as its new one, and likewise the modules within it."""
    for old, new in ALIASES.items():
        module = importlib.import_module(f"{package}.{new}")
        for name in [*sys.modules]:
            if f"{name}.".startswith(f"{module.__name__}."):
                alias = f"{package}.{old}{name.removeprefix(module.__name__)}"
                sys.modules[alias] = sys.modules[name]
        parent, _, attribute = f"{package}.{old}".rpartition(".")
        if old != "receiver":  # As an attribute of the package, that name is the block's.
            setattr(sys.modules[parent], attribute, module)
