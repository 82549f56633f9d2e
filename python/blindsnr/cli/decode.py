"""`blindsnr decode`: a recording or a live source in, a line for each checked frame out."""

from __future__ import annotations

import argparse
import json
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, closing
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from .. import recordings
from ..core import checks, streams
from ..core.errors import printable
from ..recordings import tuning
from ..recordings.tuning import Tuning
from . import inputs, terminal
from .outputs import Outputs
from .terminal import Interruption, Progress, note

if TYPE_CHECKING:  # It loads GNU Radio, which the other commands do without.
    from ..decoding import Burst, Decoder, Frame, Satellite

#: A lower sample rate in Hz was typed in MHz.
_SLOWEST_SAMPLES = 100
#: The samples of so many seconds are decoded at a time, so that a file's frames come in order, and
#: Ctrl-C has little to wait for.
_CHUNK_SECONDS = 0.25
#: The summary lists so many of the bursts that gave no frame.
_LISTED = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this command's options to its parser."""
    add = parser.add_argument
    add("file", metavar="FILE", help="I and Q, or a receiver's audio; - for standard input")
    add("--satellite", metavar="NAME", required=True, help="or a NORAD number, or a SatYAML file")
    inputs.add_format_arguments(parser)

    add = parser.add_argument_group("the radio").add_argument
    inputs.add_tuning_arguments(add)
    add("--frequency", metavar="HZ", type=float, help="it was tuned to (default: from the file)")
    add("--start", metavar="UTC", help="of the input, or now (default: from the file)")

    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print each frame as a JSON object, with its bytes")
    add("--kiss", metavar="FILE", type=Path, help="write the frames for gr_satellites --kiss_in")


def run(arguments: argparse.Namespace) -> int:
    """Print a satellite's checked frames, each with its SNR."""
    for flag in "span", "frequency":
        if (hertz := getattr(arguments, flag)) is not None:
            checks.positive(f"--{flag}", hertz)
    tuning.start_of(arguments.start)  # A silent pipe must not hold up the error.
    choices = arguments.format, arguments.column, arguments.decimal, arguments.select
    options = recordings.Options(*choices, is_live=True)
    with terminal.reserved_stdout() as out:
        from .. import decoding

        satellite = decoding.find(arguments.satellite)
        with recordings.open_capture(arguments.file, options) as capture:
            _decode(arguments, satellite, capture, out)
    return 0


def _decode(
    arguments: argparse.Namespace, satellite: Satellite, capture: recordings.Capture, out: TextIO
) -> None:
    from .. import decoding

    samp_rate = inputs.samp_rate(arguments, capture, _SLOWEST_SAMPLES)
    tuned = Tuning(tuning.start_of(arguments.start), arguments.frequency).or_else(capture.tuning)
    table, counts = _Table(satellite, tuned), Counter[str]()
    with ExitStack() as stack:
        chunks = stack.enter_context(Interruption()).ending(capture.chunks)
        if (first := next(chunks, None)) is None:
            return
        is_real = first.dtype.kind != "c"
        source = decoding.Input(samp_rate, is_real, arguments.carrier, arguments.span)
        decoder = stack.enter_context(closing(decoding.Decoder(satellite, source)))
        for text in decoder.notes:
            note(f"note: {text}")
        if arguments.kiss:
            encoder = decoding.KissEncoder(satellite)
            kiss = stack.enter_context(Outputs(capture.files)).open(arguments.kiss, is_live=True)

        length = round(_CHUNK_SECONDS * samp_rate)
        pieces = (
            piece for each in chain([first], chunks) for piece in streams.sliced(each, length)
        )
        with Progress(is_wanted=arguments.file != "-") as progress:
            for frame in streams.run(decoder, progress.counted("decoding", pieces, capture.count)):
                if arguments.kiss:
                    kiss.write(encoder.encoded(frame, tuned.utc(frame.time_s)))
                with progress.cleared():
                    terminal.print_warnings(capture.findings)
                    if not (arguments.json or counts):
                        print(table.header, file=out)
                    line = _as_json(frame, tuned) if arguments.json else table.line(frame)
                    print(line, file=out, flush=True)
                counts[frame.transmitter] += 1
        terminal.print_warnings(capture.findings)
        summary = "\n".join(_summary(satellite, decoder, counts))
        print(summary, file=sys.stderr if arguments.json else out, flush=True)


def _as_json(frame: Frame, tuned: Tuning) -> str:
    return json.dumps({**frame.figures(tuned), "hex": frame.data.hex()})


class _Table:
    """The lines of text."""

    def __init__(self, satellite: Satellite, tuned: Tuning) -> None:
        names = max(
            len(name) for name in ["transmitter", *(t.name for t in satellite.transmitters)]
        )
        times = len(tuning.iso(tuned.start)) if tuned.start else 10
        self._tuned, self._layout = tuned, f"{{:>{times}}}  {{:{names}}}{{:>10}}{{:>17}}{{:>7}}"
        self.header = self._layout.format("time", "transmitter", "Es/N0", "carrier", "bytes")

    def line(self, frame: Frame) -> str:
        utc, frequency = self._tuned.utc(frame.time_s), self._tuned.absolute(frame.carrier)
        time = tuning.iso(utc) if utc else f"{frame.time_s:.2f} s"
        snr = "-" if frame.snr_db is None else f"{'?' * (not frame.trusted)}{frame.snr_db:.1f} dB"
        carrier = "-" if frame.carrier is None else f"{round(frame.carrier):+d} Hz"
        carrier = f"{frequency / 1e6:.6f} MHz" if frequency else carrier
        return printable(
            self._layout.format(time, frame.transmitter, snr, carrier, len(frame.data))
        )


def _summary(satellite: Satellite, decoder: Decoder, counts: Counter[str]) -> Iterator[str]:
    text = f"Summary: {_counted(counts.total(), 'frame')} from {satellite.name}"
    if len(counts) > 1:
        text += f" ({', '.join(f'{count} on {name}' for name, count in counts.items())})"
    if decoder.failed is not None:
        text += f", and {decoder.failed} that Reed-Solomon could not correct"
    yield printable(f"{text}.")
    if bursts := decoder.bursts_with_no_frame:
        yield f"{_counted(len(bursts), 'burst')} gave no frame:"
        yield from map(_described, bursts[:_LISTED])
        if len(bursts) > _LISTED:
            yield f"  and {len(bursts) - _LISTED} more"
    elif not counts:
        yield (
            "No signal of its transmitters was seen. Check the sample rate and the format.\n"
            "Audio must be FM for FSK, and SSB for PSK. `analyze --baud auto` says what is there."
        )


def _described(burst: Burst) -> str:
    snr = "in doubt" if burst.snr_db is None else f"{burst.snr_db:.1f} dB"
    return f"  {burst.start_s:.2f} to {burst.end_s:.2f} s, {burst.baud:g} baud, Es/N0 {snr}"


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"
