"""What a user may give as a modulation: a name, GNU Radio's constellation object, or points."""

from __future__ import annotations

import logging
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core import checks
from .constellations import DVB_S2_PSK, DVB_S2_RATIOS, NAMED, STEPS, Constellation, apsk

NAMES = (*NAMED, *DVB_S2_PSK, *STEPS)
MOST_POINTS = 256
#: The stock blocks that read a symbol map each in its own way.
LABELS = {
    "decoder": "Constellation Soft Decoder",
    "modulator": "Constellation Modulator",
    "encoder": "Constellation Encoder",
}


def checked(modulation: Any, labels: str = "decoder") -> str | Constellation:
    """A name, for that name or for just its points; otherwise the Constellation."""
    if isinstance(modulation, str):
        if modulation.lower() in DVB_S2_PSK:
            return DVB_S2_PSK[modulation.lower()]
        if modulation.lower() in NAMES:
            return modulation.lower()
        modulation = _with_ring_ratios(modulation)
    elif not isinstance(modulation, Constellation):
        if _is_stock(modulation):
            modulation = np.take(modulation.points(), indices(modulation, labels))
        modulation = Constellation.of(_usable(modulation))
    if modulation.spacing < 1e-4:
        first, second = np.argwhere(modulation.distances == modulation.spacing)[0]
        raise ValueError(f"modulation repeats a point: {first} and {second} are the same")
    for name, known in NAMED.items():
        if known.bits == modulation.bits and np.allclose(known.array, modulation.array, atol=1e-5):
            return name
    return modulation


def _with_ring_ratios(text: str) -> Constellation:
    """Such as 16apsk:2/3, by DVB-S2's code rate, or 32apsk:2.8,5.3, by the ratios themselves."""
    name, _, ratio_text = text.lower().replace(" ", "").partition(":")
    if name not in DVB_S2_RATIOS:
        valid = f"one of {', '.join(NAMES)}, a digital.constellation, or a sequence of points"
        checks.reject("modulation", text, valid)
    by_rate = DVB_S2_RATIOS[name]
    try:
        ratios = by_rate.get(ratio_text) or tuple(map(float, ratio_text.strip("()[],").split(",")))
    except ValueError:
        ratios = ()
    usual = by_rate["3/4"]
    if len(ratios) != len(usual) or not (np.diff([1, *ratios, np.inf]) > 0).all():
        example = ",".join(map(str, usual))
        valid = f"a code rate ({', '.join(by_rate)}), or rising ratios above 1 such as {example}"
        checks.reject(f"what follows {name}:", ratio_text, valid)
    return apsk(ratios, f"{name}:{ratio_text}")


def _is_stock(modulation: Any) -> bool:
    return hasattr(modulation, "pre_diff_code")


def indices(modulation: Any, labels: str) -> tuple[int, ...]:
    """For each label, its place among an object's points; empty for any other modulation.

    The soft decoder reads the symbol map from point to label, Constellation Modulator from label
    to point, and Constellation Encoder not at all.
    """
    if not _is_stock(modulation):
        return ()
    if modulation.dimensionality() != 1:
        raise ValueError(
            f"modulation must have one dimension, and this has {modulation.dimensionality()}"
        )
    in_order = [*range(len(modulation.points()))]
    mapped = modulation.pre_diff_code()
    if labels == "encoder" or not modulation.apply_pre_diff_code():
        return tuple(in_order)
    if sorted(mapped) != in_order:
        raise ValueError(f"modulation's symbol map must hold each label once, not {mapped}")
    return tuple(mapped if labels == "modulator" else np.argsort(mapped).tolist())


def warning_about_labels(modulation: Any) -> str:
    """What to tell a user who chose no `labels`, if the choice matters."""
    usual = indices(modulation, "decoder")
    others = [name for name in LABELS if indices(modulation, name) != usual]
    remedies = ", and ".join(f"behind {LABELS[name]} to {name}" for name in others)
    return remedies and (
        f"the symbol map {modulation.pre_diff_code()} is read as the soft decoder reads it, "
        f"which gives wrong bits behind some transmitters. Set labels: {remedies}. "
        "Setting it to decoder keeps this reading, and silences this."
    )


def warning_about_rotations(constellation: Constellation) -> str:
    """What to tell a user of `differential`, unless a rotation shifts every index alike."""
    count = len(constellation.points)
    added = (constellation.rotations - np.arange(count)) % count
    return bool(np.ptp(added, axis=1).any()) * (
        f"the points of {constellation} are not numbered round the circle, so differential coding "
        "gives the right bits on only some of the carrier's phases. Send with points that are, "
        "such as those of constellation_dqpsk, or resolve the phase with a sync word."
    )


@cache
def log_once(doubt: str) -> None:
    """For the array functions, which have no block's log."""
    logging.getLogger("blindsnr").warning(doubt)


def known_labels(known: Any, bits: int) -> NDArray[np.intp]:
    """An array of whole numbers: labels, and −1 for a symbol that is not known."""
    array = np.asarray(known)
    valid = f"labels from 0 to {(1 << bits) - 1}, with -1 where unknown"
    if not array.ndim or array.dtype.kind not in "biuf":
        checks.reject("known", known, "a sequence of " + valid)
    if len(bad := array[~np.isin(array, np.arange(-1, 1 << bits))]):
        checks.reject("known", bad[0].item(), valid)
    return array.astype(np.intp)


def _usable(points: Any) -> NDArray[Any]:
    array = np.asarray(points)
    if array.ndim != 1 or array.dtype.kind not in "iufc":
        checks.reject(
            "modulation", points, "a name, a digital.constellation, or a sequence of numbers"
        )
    if not 2 <= len(array) <= MOST_POINTS or len(array) & (len(array) - 1):
        raise ValueError(
            f"modulation must have 2, 4, 8, ... or {MOST_POINTS} points, not {len(array)}"
        )
    if not np.isfinite(array).all():
        raise ValueError(f"modulation's point {np.isfinite(array).argmin()} is not finite")
    if not array.any():
        raise ValueError("modulation repeats a point: all are 0")
    return array
