"""The picture of a capture: its samples, its SNR over time, and how well the model fits."""

from __future__ import annotations

import io
import math
from typing import Any

import numpy as np

from ..analysis import Bursts
from ..errors import need
from ..theory import Floats
from ..windowing import Batch

MOST_POINTS = 1 << 16
_FIELDS = ("offset", "sample", "mu", "sigma", "q", "snr_db", "low", "high")


def new_figure(width: float, height: float) -> Any:
    return need("matplotlib.figure").Figure(figsize=(width, height), layout="constrained")


def png(figure: Any) -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=100)
    return image.getvalue()


class CapturePlot:
    """Keeps every k-th symbol with its window's estimate, doubling k to bound the memory."""

    def __init__(self) -> None:
        self._figure = new_figure(10, 8)
        self._stride = 1
        self._parts: list[Floats] = []
        self._count = 0

    def add(self, batch: Batch) -> None:
        e = batch.estimate
        kept = np.arange(-batch.offset % self._stride, len(batch.rows) * batch.length, self._stride)
        if not len(kept):
            return
        per_window = np.transpose([e.mu, e.sigma, e.q, e.snr_db, *e.snr_interval()])
        samples = batch.rows.reshape(-1)[kept * batch.settings.bits]
        self._parts.append(
            np.column_stack([batch.offset + kept, samples, per_window[kept // batch.length]])
        )
        self._count += len(kept)
        while self._count > MOST_POINTS:
            self._stride *= 2
            points = np.concatenate(self._parts)
            self._parts = [points[points[:, 0] % self._stride == 0]]
            self._count = len(self._parts[0])

    def draw(self, title: str, bursts: Bursts) -> bytes:
        points = np.concatenate(self._parts)
        points = points[np.isfinite(points[:, 1])]
        at = dict(zip(_FIELDS, points.T, strict=True))
        top, middle, bottom = self._figure.subplots(3)
        middle.sharex(top)
        top.set_title(title.replace("$", r"\$"))

        top.plot(at["offset"], at["sample"], ".", markersize=1 if len(points) > 5000 else 3)
        reach = _reach(at["sample"])
        top.set(ylabel="sample", ylim=(-reach, reach))
        top.margins(x=0)

        middle.fill_between(at["offset"], at["low"], at["high"], alpha=0.3, label="95% interval")
        middle.plot(at["offset"], at["snr_db"], linewidth=1, label="each window")
        middle.hlines(bursts.estimate.snr_db, bursts.start, bursts.end, "C3", label="each burst")
        middle.set(xlabel="symbol", ylabel="Es/N0 (dB)", ylim=(-20, None))
        middle.legend(loc="lower left", ncol=3)
        middle.grid(alpha=0.3)

        subject = "whole capture"
        if (main := bursts.main()) is not None:
            inside = (at["offset"] >= bursts.start[main]) & (at["offset"] < bursts.end[main])
            if inside.sum() >= 100:
                subject, at = "longest burst", {name: row[inside] for name, row in at.items()}
        if len(at["sample"]):
            _histogram(bottom, at, subject)
        return png(self._figure)


def _reach(samples: Floats) -> float:
    """An axis limit that a few spikes do not stretch."""
    return (1.3 * float(np.quantile(np.abs(samples), 0.999)) if len(samples) else 0) or 1


def _histogram(axes: Any, at: dict[str, Floats], subject: str) -> None:
    reach = _reach(at["sample"])
    bins = int(np.clip(2.5 * math.sqrt(len(at["sample"])), 20, 200))
    axes.hist(at["sample"], bins, range=(-reach, reach), density=True, alpha=0.5, label=subject)

    y = np.linspace(-reach, reach, 500)
    some = slice(None, None, len(at["mu"]) // 500 + 1)
    mu, q = at["mu"][some, None], at["q"][some, None]
    sigma = np.maximum(at["sigma"][some, None], reach / 500)
    plus, minus = (np.exp(-(((y - x * mu) / sigma) ** 2) / 2) for x in (1, -1))
    density = (q * plus + (1 - q) * minus) / (sigma * math.sqrt(2 * math.pi))
    axes.plot(y, density.mean(axis=0), "C3", label="fitted density")
    axes.set(xlabel="sample", ylabel="density")
    axes.legend()
