"""Runs a compiled radio example on a throttled file of 8-bit samples, and prints what it shows.

    station.py NAME FILE SCREENSHOT SECONDS [THE EXAMPLE'S OPTIONS]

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
from gnuradio import blocks, gr, soapy, uhd
from PyQt5 import Qt

SAMP_RATE = 960_000


class FileForRadio(gr.hier_block2):
    def __init__(self, path):
        size = gr.sizeof_gr_complex
        gr.hier_block2.__init__(
            self, "radio", gr.io_signature(0, 0, 0), gr.io_signature(1, 1, size)
        )
        self.throttle = blocks.throttle(size, SAMP_RATE)
        about_zero = blocks.add_const_ff(-127.5), blocks.multiply_const_ff(1 / 128)
        split, joined = blocks.deinterleave(gr.sizeof_float), blocks.float_to_complex()
        self.connect(blocks.file_source(1, path), blocks.uchar_to_float(), *about_zero, split)
        self.connect((split, 1), (joined, 1))
        self.connect(split, joined, self.throttle, self)


def main(name, path, screenshot, seconds, *options):
    radio, rows = FileForRadio(path), []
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
            played = radio.throttle.nitems_written(0) / SAMP_RATE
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
