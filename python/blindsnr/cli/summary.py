"""What `analyze` found, for a person or as JSON."""

from __future__ import annotations

import json
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ..analysis import Bursts, Finding
from ..settings import Settings

#: The most bursts listed for a person. JSON has them all.
MOST_ROWS = 50


@dataclass
class Summary:
    file: str
    format: str
    is_complex: bool
    symbols: int
    erased: int
    settings: Settings
    bursts: Bursts
    findings: list[Finding]

    def _rows(self, first: int, end: int) -> Iterator[dict[str, Any]]:
        for start in range(first, end, 1024):
            some = slice(start, min(start + 1024, end))
            estimate = self.bursts.estimate[some]
            low, high = estimate.snr_interval()
            for k, unlocked in enumerate(self.bursts.unlocked[some]):
                snr_db, ber = estimate[k].snr_db, estimate[k].ber
                yield {
                    "start": int(self.bursts.start[start + k]),
                    "end": int(self.bursts.end[start + k]),
                    "snr_db": round(snr_db, 3),
                    "snr_interval": [round(float(low[k]), 3), round(float(high[k]), 3)],
                    "ber": float(f"{ber:.4g}"),
                    "locked": False if unlocked else bool(self.bursts.locked[start + k]) or None,
                }

    def _main(self) -> dict[str, Any] | None:
        main = self.bursts.main()
        return None if main is None else next(self._rows(main, main + 1))

    def print_json(self) -> None:
        main = self._main() or {}
        head = {
            **{name: getattr(self, name) for name in ("file", "format", "symbols", "erased")},
            "complex": self.is_complex,
            **{name: getattr(self.settings, name) for name in ("modulation", "method", "window")},
            "present": bool(main),
            **{name: main.get(name) for name in ("snr_db", "snr_interval", "ber")},
            "warnings": [finding._asdict() for finding in self.findings],
        }
        # The bursts go one at a time: a long capture may have a million.
        print(json.dumps(head, indent=2).removesuffix("\n}") + ',\n  "bursts": [', end="")
        for number, row in enumerate(self._rows(0, len(self.bursts.start))):
            print("," * bool(number) + "\n    " + json.dumps(row), end="")
        print("\n  ]\n}")

    def print_text(self) -> None:
        kind = "complex" if self.is_complex else "real"
        modulation = self.settings.modulation.upper()
        print(f"{self.file}: {self.symbols} {kind} samples ({self.format}), taken as {modulation}")
        count = len(self.bursts.start)
        if main := self._main():
            where = f", in the longest of {count} bursts" if count > 1 else ""
            print(
                f"Es/N0 {main['snr_db']:.2f} dB (95% interval {_interval(main)}), "
                f"predicted BER {_ber(main)}{where}"
            )
            print(
                f"\n{'burst':>5}{'start':>12}{'end':>12}{'Es/N0 dB':>10}{'interval':>18}{'BER':>10}"
            )
        else:
            print("No signal found: all of it could be noise.")
        for number, row in enumerate(self._rows(0, min(count, MOST_ROWS)), 1):
            print(
                f"{number:5}{row['start']:12}{row['end']:12}{row['snr_db']:10.2f}"
                f"{_interval(row):>18}{_ber(row):>10}" + "  not locked" * (row["locked"] is False)
            )
        if count > MOST_ROWS:
            print(f"... and {count - MOST_ROWS} more, which --json lists")

    def print_warnings(self) -> None:
        for finding in self.findings:
            print("warning:", finding.message, file=sys.stderr)


def _interval(row: dict[str, Any]) -> str:
    return "{:.2f} to {:.2f}".format(*row["snr_interval"])


def _ber(row: dict[str, Any]) -> str:
    return f"{row['ber']:.1e}" if row["ber"] >= 1e-15 else "<1e-15"
