"""Runs a compiled radio example with a recording in its radio's place, and prints its readings.

    station.py NAME FILE SAMP_RATE SCREENSHOT SECONDS [THE EXAMPLE'S OPTIONS]

It goes through the example's own `main`, and ends it as Ctrl-C does. Each row of the output has the
seconds that have been played, the meter's three labels, and one point of its constellation.
"""

import importlib
import json
import os
import signal
import sys
from pathlib import Path
from unittest import mock

import numpy as np
from gnuradio import blindsnr, soapy, uhd
from PyQt5 import Qt


def main(name, path, samp_rate, screenshot, seconds, *options):
    radio, rows = blindsnr.recording_source(path, float(samp_rate)), []
    soapy.source = uhd.usrp_source = lambda *_: mock.MagicMock(to_basic_block=radio.to_basic_block)
    sys.path.insert(0, str(Path.cwd()))
    sys.argv[1:] = options
    example = importlib.import_module(name)

    class Watched(getattr(example, name)):
        def start(self):
            super().start()
            self.watch = Qt.QTimer(timeout=self.look)
            self.watch.start(20)

        def look(self):
            played = self.channel.nitems_read(0) / self.samp_rate
            labels = (self.findChild(Qt.QLabel, each) for each in ("reading", "hint", "carrier"))
            texts = [label.text() * (not label.visibleRegion().isEmpty()) for label in labels]
            items = self.meter.widget().findChild(Qt.QGraphicsView).items()
            (points,) = (item.getData()[0] for item in items if hasattr(item, "pointsAt"))
            rows.append([played, *texts, float(np.sum(points[:1]))])
            if played >= float(seconds):
                self.watch.stop()
                assert not self.top_scroll.verticalScrollBar().isVisible()
                self.grab().save(screenshot)
                print(json.dumps(rows), flush=True)
                os.kill(os.getpid(), signal.SIGINT)

    example.main(Watched)


if __name__ == "__main__":
    main(*sys.argv[1:])
