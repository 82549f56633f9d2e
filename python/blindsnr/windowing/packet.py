"""A packet: one window, whatever its length, from its own symbols alone."""

from __future__ import annotations

from dataclasses import replace

from ..samples import Symbols
from ..settings import Settings
from .batch import Batch
from .fixed import Fixed
from .ledger import Ledger


class Packet(Fixed):
    def __init__(self, ledger: Ledger, settings: Settings, length: int) -> None:
        super().__init__(ledger, settings)
        self.span = length

    def settle(self, symbols: Symbols) -> list[Batch]:
        return self.tail(symbols[: self.span])

    def tail(self, symbols: Symbols) -> list[Batch]:
        settings = self.settings
        if len(symbols) * settings.bits < 4:  # the paper's methods would call this 60 dB
            settings = replace(settings, method="auto")
        batch = self.ledger.own(symbols[None], settings)
        self.ledger.past = []
        return [batch]
