"""The picture of a capture: its samples, its SNR over time, and how well the model fits."""

from __future__ import annotations

import io
import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..analysis.bursts import Bursts
from ..analysis.measured import Piece
from ..core.array_types import Floats, Symbols
from ..core.errors import need, printable
from ..estimation.settings import Settings
from ..estimation.windowing import Group

MOST_POINTS = 1 << 16
#: The plot goes no lower than _FLOOR dB, and shows at most _MOST_BELOW dB of an interval on each
#: side.
_FLOOR, _MOST_BELOW = -20, 3
Clock = Callable[[Any], Floats]
_FIELDS = ("offset", "sample", "across", "mu", "sigma", "q", "snr_db", "low", "high")


def new_figure(width: float, height: float) -> Any:
    """Return a Matplotlib figure of this many inches, which needs no display."""
    return need("matplotlib.figure").Figure(figsize=(width, height), layout="constrained")


def image(figure: Any, kind: str = "png") -> bytes:
    """Return a figure as the bytes of a PNG, PDF or SVG file."""
    file = io.BytesIO()
    with warnings.catch_warnings():
        # A file's name in the title may have characters that the font lacks.
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure.savefig(file, format=kind, dpi=100)
    return file.getvalue()


class CapturePlot:
    """Keeps every k-th symbol with its window's estimate, doubling k to bound the memory."""

    def __init__(self, settings: Settings) -> None:
        self._figure = new_figure(10, 8)
        self._settings = settings
        self._is_complex, self._quantity = False, "sample"
        self._stride = 1
        self._parts: list[Floats] = []
        self._count = 0

    def add(self, group: Group) -> None:
        """Keep an evenly spaced selection of these symbols, with their windows' estimates."""
        e = group.estimate
        fields = [e.mu, e.sigma, e.mu if e.q is None else e.q, e.snr_db, *e.snr_interval()]
        samples = np.concatenate([run.symbols.ravel() for run in group.runs])
        self._keep(group.offset, samples, group.lengths, np.transpose(fields))

    def add_measured(self, piece: Piece) -> None:
        """Do the same with a sequence detector's LLRs, which have no fitted density."""
        fields, self._quantity = np.full((1, 6), np.nan), "LLR"
        if piece.verdict.figures:
            estimate = piece.estimate
            fields[0, 3:] = np.ravel([estimate.snr_db, *estimate.snr_interval()])
        self._keep(piece.start, piece.llrs, [len(piece.llrs)], fields)

    def _keep(self, offset: int, samples: Symbols, lengths: Sequence[int], fields: Floats) -> None:
        kept = np.arange(-offset % self._stride, len(samples), self._stride)
        if not len(kept):
            return
        samples, windows = samples[kept], np.cumsum(lengths).searchsorted(kept, "right")
        self._is_complex = samples.dtype.kind == "c"
        self._parts.append(
            np.column_stack([offset + kept, samples.real, samples.imag, fields[windows]])
        )
        self._count += len(kept)
        while self._count > MOST_POINTS:
            self._stride *= 2
            points = np.concatenate(self._parts)
            self._parts = [points[points[:, 0] % self._stride == 0]]
            self._count = len(self._parts[0])

    def draw(self, title: str, bursts: Bursts, seconds: Clock | None = None) -> bytes:
        """`seconds` gives the times of places among the symbols, if the rate is known."""
        time_of = seconds or np.asarray
        points = np.concatenate(self._parts)
        points = points[np.isfinite(points[:, 1:3]).all(axis=1)]
        at = dict(zip(_FIELDS, points.T, strict=True))
        last = (["histogram"] if self._settings.has_rails else []) + ["plane"] * self._is_complex
        panels = self._figure.subplot_mosaic([["top"] * len(last), ["middle"] * len(last), last])
        top, middle = panels["top"], panels["middle"]
        middle.sharex(top)
        top.set_title(printable(title).replace("$", r"\$"))

        times = time_of(at["offset"])
        top.plot(times, at["sample"], ".", markersize=1 if len(points) > 5000 else 3)
        reach = _reach(at["sample"])
        top.set(ylabel=self._quantity, ylim=(-reach, reach))
        top.margins(x=0)

        middle.fill_between(times, at["low"], at["high"], alpha=0.3, label="95% interval")
        middle.plot(times, at["snr_db"], linewidth=1, label="each window")
        rows = np.array([bursts.estimate.snr_db, time_of(bursts.start), time_of(bursts.end)])
        middle.hlines(*rows[:, bursts.trusted], "C3", label="each burst")
        if not bursts.trusted.all():
            middle.hlines(*rows[:, ~bursts.trusted], "C3", ":", label="not trusted")
        middle.set(xlabel="seconds" if seconds else "symbol", ylabel="Es/N0 (dB)")
        figures = np.array([at["snr_db"], at["low"], at["high"]])[:, np.isfinite(at["snr_db"])]
        middle.set_ylim(snr_limits(figures[0], figures[1], figures[2], rows[0]))
        middle.legend(loc="upper left", ncol=4)
        middle.margins(x=0)
        middle.grid(alpha=0.3)

        subject = "whole capture"
        if (main := bursts.main()) is not None:
            inside = (at["offset"] >= bursts.start[main]) & (at["offset"] < bursts.end[main])
            if inside.sum() >= 100:
                subject, at = "headline burst", {name: row[inside] for name, row in at.items()}
        if len(at["sample"]) and "histogram" in panels:
            _histogram(panels["histogram"], at, subject, self._quantity)
        if len(at["sample"]) and "plane" in panels:
            _plane(panels["plane"], at, subject, self._settings)
        return image(self._figure)


def snr_limits(snr_db: Floats, low: Floats, high: Floats, bursts: Floats) -> tuple[float, float]:
    """Round every burst and nearly every window, with room for the legend on top.

    In noise an interval reaches down to −40 dB, so the intervals count only so far.
    """
    shown = [np.maximum(low, snr_db - _MOST_BELOW), np.minimum(high, snr_db + _MOST_BELOW)]
    ends = np.r_[np.quantile(shown, [0.005, 0.995]) if len(snr_db) else 0, bursts]
    least, most = max(ends.min(), min(ends.max(), _FLOOR)), ends.max()
    span = max(most - least, 1)
    return least - 0.1 * span, most + 0.3 * span


def _reach(samples: Floats) -> float:
    """An axis limit that a few spikes do not stretch."""
    return (1.3 * float(np.quantile(np.abs(samples), 0.999)) if len(samples) else 0) or 1


def _plane(axes: Any, at: dict[str, Floats], subject: str, settings: Settings) -> None:
    """The symbols, and where the fit puts the points."""
    reach = 1.1 * _reach(np.r_[at["sample"], at["across"]])
    axes.plot(
        at["sample"], at["across"], ".", markersize=1 if len(at["sample"]) > 2000 else 3, alpha=0.5
    )
    if settings.constellation:
        points = settings.constellation.array * np.median(at["mu"]) * math.sqrt(settings.dimensions)
        axes.plot(points.real, points.imag, "C3+")
    axes.set(xlabel="I", ylabel="Q", xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    axes.set_title(subject, fontsize="medium")


def _histogram(axes: Any, at: dict[str, Floats], subject: str, quantity: str) -> None:
    reach = _reach(at["sample"])
    bins = int(np.clip(2.5 * math.sqrt(len(at["sample"])), 20, 200))
    axes.hist(at["sample"], bins, range=(-reach, reach), density=True, alpha=0.5, label=subject)

    y = np.linspace(-reach, reach, 500)
    sampled = slice(None, None, len(at["mu"]) // 500 + 1)
    mu, q = at["mu"][sampled, None], at["q"][sampled, None]
    sigma = np.maximum(at["sigma"][sampled, None], reach / 500)
    plus, minus = (np.exp(-(((y - x * mu) / sigma) ** 2) / 2) for x in (1, -1))
    density = (q * plus + (1 - q) * minus) / (sigma * math.sqrt(2 * math.pi))
    if np.isfinite(density).any():
        axes.plot(y, density.mean(axis=0), "C3", label="fitted density")
    axes.set(xlabel=quantity, ylabel="density")
    axes.legend()
