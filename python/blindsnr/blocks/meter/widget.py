"""The meter's widget: one large reading, the carrier, the constellation, and Es/N0 over time."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from PyQt5 import QtCore, QtWidgets

from ...analysis.meter import Reading
from ...core.array_types import Symbols
from ...core.errors import need
from .playout import Packet, Playout, View

#: Milliseconds between redrawings: twice for each reading, so that none is passed over.
_REDRAW = 50
#: The constellation's axes reach this many times the symbols' RMS magnitude.
_REACH = 2.2
#: The least range of the Es/N0 axis in dB. It widens in steps of _AXIS_STEP to hold each reading.
_AXIS, _AXIS_STEP = (0, 15), 5
_GREEN, _AMBER, _GREY, _BLUE = "#1a7f37", "#b35900", "#6e6e6e", "#0550ae"


class MeterWidget(QtWidgets.QWidget):
    """Its labels have the object names `reading`, `hint`, `carrier` and `peak`."""

    def __init__(
        self, playout: Playout, history: float, frequency: Callable[[], float], is_real: bool
    ) -> None:
        super().__init__()
        self._playout, self._history, self._frequency = playout, history, frequency
        self._drawn: Symbols | None = None
        self._reading = _label("reading", points=44)
        self._reading.setMinimumWidth(self._reading.fontMetrics().horizontalAdvance("not trusted "))
        self._hint, self._carrier = _label("hint", points=11), _label("carrier", points=12)
        self._peak = _label("peak", points=12)
        self._hint.setFixedHeight(2 * self._hint.fontMetrics().lineSpacing())

        constellation = _plot("I", "Q")
        constellation.setAspectLocked(not is_real)
        constellation.showAxis("left", not is_real)
        height = 1 if is_real else _REACH
        constellation.setRange(xRange=(-_REACH, _REACH), yRange=(-height, height))
        self._points = need("pyqtgraph").ScatterPlotItem(size=3, pen=None, brush=_BLUE)
        constellation.addItem(self._points)
        self._trend = _plot("Seconds", "Es/N0, dB")
        self._trend.setRange(xRange=(-history, 0), yRange=_AXIS)
        self._curve = self._trend.plot(pen={"color": _GREEN, "width": 2}, connect="finite")

        labels = QtWidgets.QVBoxLayout()
        labels.addStretch()
        for label in (
            _label("title", 14, "Es/N0"),
            self._reading,
            self._carrier,
            self._peak,
            self._hint,
        ):
            labels.addWidget(label)
        labels.addStretch()
        grid = QtWidgets.QGridLayout(self)
        grid.addLayout(labels, 0, 0)
        grid.addWidget(constellation, 0, 1)
        grid.addWidget(self._trend, 1, 0, 1, 2)

        self._timer = QtCore.QTimer(self)
        self._timer.timeout.connect(self._redraw)
        self._timer.start(_REDRAW)
        self._redraw()

    def _redraw(self) -> None:
        view = self._playout.view(time.monotonic())
        if view is None:
            self._show(Reading(), "no symbols are coming")
            self._points.clear()
        elif view.symbols is not self._drawn:
            self._drawn = view.symbols
            self._show(view.reading, view.reading.hint, view.last_packet)
            self._draw_symbols(view.symbols)
            self._draw_trend(view)

    def _show(self, reading: Reading, hint: str, last_packet: Packet | None = None) -> None:
        colour = _GREEN if reading.trusted else _AMBER if reading.present else _GREY
        self._reading.setStyleSheet(f"color: {colour}")
        if last_packet and not reading.present:
            reading = Reading(last_packet.snr_db, last_packet.carrier)
            hint = f"no signal: last packet {_age_text(last_packet.age)} ago"
        self._reading.setText(reading.headline)
        # Qt's own word wrap would make the whole window scroll.
        self._hint.setText(hint.replace(": ", ":\n"))
        self._carrier.setText(_carrier_text(reading.carrier, self._frequency()))

    def _draw_symbols(self, symbols: Symbols) -> None:
        points = symbols[np.isfinite(symbols)].astype(complex)
        if points.any():
            points /= np.sqrt(np.mean(np.abs(points) ** 2))
        if symbols.dtype.kind != "c":  # Real samples are spread upwards in time, to be seen.
            points += 1j * np.linspace(-1, 1, len(points))
        self._points.setData(points.real, points.imag)

    def _draw_trend(self, view: View) -> None:
        is_shown = view.times >= -self._history
        times, snr_db = view.times[is_shown], view.snr_db[is_shown]
        # Each reading is a level stretch, or a lone one between two gaps would not be drawn.
        period = times[-1] - times[-2] if len(times) > 1 else 0
        edges = np.column_stack([times - period, times]).ravel()
        is_trusted = np.isfinite(snr_db)
        self._curve.setVisible(bool(is_trusted.any()))
        self._peak.setText(f"Peak {np.nanmax(snr_db):.1f} dB" if is_trusted.any() else "")
        if is_trusted.any():
            self._curve.setData(edges, snr_db.repeat(2))
        steps = np.r_[_AXIS, snr_db[is_trusted]] / _AXIS_STEP
        self._trend.setYRange(_AXIS_STEP * np.floor(steps.min()), _AXIS_STEP * np.ceil(steps.max()))


def _age_text(seconds: float) -> str:
    minutes, second = divmod(int(seconds), 60)
    return f"{minutes} min {second} s" if minutes else f"{second} s"


def _carrier_text(carrier: float | None, frequency: float) -> str:
    if carrier is None:
        return ""
    offset = f"{round(carrier):+d} Hz"
    if not frequency:
        return f"Carrier {offset}"
    return f"Carrier {(frequency + carrier) / 1e6:.6f} MHz ({offset})"


def _label(name: str, points: int, text: str = "") -> QtWidgets.QLabel:
    label = QtWidgets.QLabel(text)
    label.setObjectName(name)
    label.setAlignment(QtCore.Qt.AlignmentFlag.AlignCenter)
    font = label.font()
    font.setPointSize(points)
    label.setFont(font)
    # Otherwise the plots would jump as the text changes.
    label.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Fixed)
    return label


def _plot(bottom: str, left: str) -> Any:
    plot = need("pyqtgraph").PlotWidget(background="w", enableMenu=False)
    plot.setMouseEnabled(False, False)
    plot.hideButtons()
    plot.showGrid(x=True, y=True, alpha=0.2)
    for side, text in ("bottom", bottom), ("left", left):
        plot.getAxis(side).setPen("k")
        plot.getAxis(side).setTextPen("k")
        plot.setLabel(side, text)
    return plot
