"""What `analyze` found, for a person or as JSON."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..analysis.bursts import Bursts
from ..analysis.capture import CaptureReceiver
from ..analysis.spectrum import Removed
from ..core.errors import Finding, printable
from ..equalizer import Tally
from ..estimation import channel
from ..estimation.settings import Settings
from ..receivers import received_as
from .terminal import note

#: The most bursts and spurs that are listed for a person. JSON has them all.
MOST_ROWS, MOST_SPURS = 50, 3
#: With one of these the samples are not symbols, and a table of bursts would only mislead.
MISREADINGS = ("oversampled", "complex_as_real", "sample_type", "not_psk", "not_fsk", "baud")


@dataclass
class Summary:
    """The report on one capture."""

    file: str
    format: str
    is_complex: bool
    symbols: int
    erased: int
    settings: Settings
    bursts: Bursts
    findings: list[Finding]
    receiver: CaptureReceiver | None = None  # of a raw capture
    #: None if the equalizer was off.
    equalized: Tally | None = None

    @property
    def _modulation(self) -> str:
        """The receiver's, if its symbols go by another name; and else that of the symbols."""
        name = self.receiver.plan.modulation if self.receiver else self.settings.name
        return self.settings.name if received_as(name) == name else name

    @property
    def _figure_name(self) -> str:
        plan = self.receiver.plan if self.receiver else None
        is_of_audio = plan and (plan.subcarrier or plan.demodulator.takes_fm_audio)
        return "Es/N0 of the audio" if is_of_audio else "Es/N0"

    def _tuning(self) -> dict[str, Any]:
        if not (receiver := self.receiver):
            return {}
        return {
            # This keeps significant digits, since a rate may be in cycles a sample.
            "baud": float(f"{receiver.baud:.9g}"),
            "samp_rate": receiver.plan.samp_rate,
            "carrier": receiver.carrier,
            "removed": [spur._asdict() for spur in receiver.spurs.listed()],
        }

    def _equalizer(self) -> dict[str, Any]:
        if self.equalized is None:
            return {}
        symbols, gain_db = self.equalized
        return {"equalized": symbols, "equalizer_gain_db": round(gain_db, 3)}

    def _rows(self, first: int, end: int) -> Iterator[dict[str, Any]]:
        bursts = self.bursts
        for chunk in (slice(k, min(k + 1024, end)) for k in range(first, end, 1024)):
            estimate, flags = bursts.estimate[chunk], bursts.flags[chunk].tolist()
            locked = np.array([None, True, False, False])[
                bursts.locked[chunk] + 2 * bursts.unlocked[chunk]
            ]
            columns = {
                "start": bursts.start[chunk].tolist(),
                "end": bursts.end[chunk].tolist(),
                "snr_db": estimate.snr_db.round(3).tolist(),
                "snr_interval": np.transpose(estimate.snr_interval()).round(3).tolist(),
                "ber": [
                    float(f"{ber:.4g}")
                    for ber in np.where(bursts.unlocked[chunk], 0.5, estimate.ber)
                ],
                "locked": locked.tolist(),
                "snr_range": bursts.range_db[chunk].round(3).tolist(),
                "trusted": bursts.trusted[chunk].tolist(),
                "impairments": [*map(channel.impairment_names, flags)],
            }
            if measured := bursts.measured:
                columns["ber"] = [float(f"{ber:.4g}") for ber in measured["ber"][chunk]]
                columns["carrier"] = measured["carrier"][chunk].round(1).tolist()
                columns["deviation"] = [
                    round(each, 1) or None for each in measured["deviation"][chunk].tolist()
                ]
            if self.receiver:
                for name in ("start", "end"):
                    seconds = self.receiver.seconds(np.array(columns[name]))
                    columns[f"{name}_s"] = seconds.round(4).tolist()
            for row in zip(*columns.values(), strict=True):
                yield dict(zip(columns, row, strict=True))

    def _main(self) -> dict[str, Any] | None:
        main = self.bursts.main()
        return None if main is None else next(self._rows(main, main + 1))

    def print_json(self) -> None:
        """Print the report as one JSON object."""
        main = self._main() or {}
        head = {
            **{name: getattr(self, name) for name in ("file", "format", "symbols", "erased")},
            "complex": self.is_complex,
            "modulation": self._modulation,
            **{name: getattr(self.settings, name) for name in ("method", "window")},
            **self._tuning(),
            **self._equalizer(),
            "present": bool(len(self.bursts.start)),
            **{name: main.get(name) for name in ("snr_db", "snr_interval", "ber")},
            **({"deviation": main.get("deviation")} if self.bursts.measured else {}),
            "warnings": [finding._asdict() for finding in self.findings],
        }
        # The bursts go one at a time: a long capture may have a million.
        print(json.dumps(head, indent=2).removesuffix("\n}") + ',\n  "bursts": [', end="")
        for number, row in enumerate(self._rows(0, len(self.bursts.start))):
            print("," * bool(number) + "\n    " + json.dumps(row), end="")
        print("\n  ]\n}")

    def print_text(self) -> None:
        """Print the report for a person to read."""
        name, modulation = printable(self.file), self._modulation.upper()
        if tuning := self.receiver:
            carrier = (
                "no carrier found"
                if tuning.carrier is None
                else f"carrier near {round(tuning.carrier)} Hz"
            )
            if tuning.plan.demodulator.takes_fm_audio:
                carrier = "from FM audio"
            print(
                f"{name}: {self.symbols} symbols at {tuning.baud:.5g} baud, "
                f"{carrier}, taken as {modulation}"
            )
            if spurs := tuning.spurs.listed():
                more = f", and {len(spurs) - MOST_SPURS} weaker" * (len(spurs) > MOST_SPURS)
                print(f"Removed {', '.join(map(_spur, spurs[:MOST_SPURS]))}{more}")
        else:
            kind = "complex" if self.is_complex else "real"
            print(f"{name}: {self.symbols} {kind} samples ({self.format}), taken as {modulation}")
        count, main = len(self.bursts.start), self.bursts.main()
        is_misread = any(finding.code in MISREADINGS for finding in self.findings)
        if self.equalized and self.equalized.symbols and not is_misread:
            print("Equalized {} symbols, which gained {:.1f} dB".format(*self.equalized))
        elif self.equalized and not tuning:
            print("The equalizer found no interference to remove")
        if main is not None:
            (row,) = self._rows(main, main + 1)
            where = f", in burst {main + 1} of {count}" * (count > 1)
            print(
                f"{self._figure_name} {row['snr_db']:.2f} dB (95% interval {_interval(row)}), "
                f"predicted BER {_ber(row)}{where}"
            )
        elif count or is_misread:
            print("No figure can be trusted: see the warnings.")
        else:
            print(
                "No signal found: all of it could be noise."
                + " If it is a raw capture, pass --baud." * (not tuning)
            )
        if is_misread:
            return
        measured = self.bursts.measured
        tones = ("carrier", "deviation") if measured and measured["deviation"].any() else ()
        if count:
            seconds = f"{'seconds':>20}" * bool(tuning)
            print(
                f"\n{'burst':>5}{'start':>12}{'end':>12}{seconds}"
                f"{'Es/N0 dB':>10}{'interval':>18}{'BER':>10}"
                + "".join(f"{name + ' Hz':>14}" for name in tones)
            )
        for number, row in enumerate(self._rows(0, min(count, MOST_ROWS)), 1):
            seconds = "{start_s:.2f} to {end_s:.2f}".format(**row).rjust(20) if tuning else ""
            print(
                f"{number:5}{row['start']:12}{row['end']:12}{seconds}{row['snr_db']:10.2f}"
                f"{_interval(row):>18}{_ber(row):>10}"
                + "".join(f"{row[name]:14.0f}" for name in tones)
                + _remark(row)
            )
        if count > MOST_ROWS:
            print(f"... and {count - MOST_ROWS} more, which --json lists")

    def print_warnings(self) -> None:
        """Print the warnings on standard error."""
        for finding in self.findings:
            note(f"warning: {finding.message}")


def _spur(spur: Removed) -> str:
    what = "DC" if spur.kind == "dc" else f"a spur at {spur.frequency:.0f} Hz"
    return f"{what} ({spur.level_db:+.0f} dB)"


def _remark(row: dict[str, Any]) -> str:
    low, high = row["snr_range"]
    if row["locked"] is False:
        return "  not locked"
    if not row["trusted"]:
        return "  not trusted"
    return f"  ranges from {low:.1f} to {high:.1f} dB" if high - low > 3 else ""


def _interval(row: dict[str, Any]) -> str:
    return "{:.2f} to {:.2f}".format(*row["snr_interval"])


def _ber(row: dict[str, Any]) -> str:
    return f"{row['ber']:.1e}" if row["ber"] >= 1e-15 else "<1e-15"
