"""What each Gaussian-noise model must give. A model that lacks any of it cannot be built."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Generic, NamedTuple, TypeVar

from ...core.array_types import Floats, Mask, Rows, Symbols
from ...modulation.constellations import Constellation
from ..settings import Settings
from .impairment import ImpairmentFit

#: A model's own record of its fit: a NamedTuple with an item for each window in each field.
FitT = TypeVar("FitT")


class Windows(NamedTuple):
    """Consecutive windows of one length, with a row for each."""

    symbols: Symbols
    #: The same as float32: for BPSK and QPSK a sample for each bit, and else I and Q in turn.
    rows: Rows
    #: Where a symbol's bits depend on the symbol before: that one for each window, or NaN.
    previous: Any
    #: Where the windows begin, counted from the start of the symbols that were fitted.
    start: int = 0


class Fitted(NamedTuple):
    """What `ChannelModel.fit` returns."""

    fit: Any
    windows: Windows
    #: The symbols that were not finite.
    erased: int
    #: What the pass measured on the way, which the screening test reads.
    statistics: Any


class ChannelModel(ABC, Generic[FitT]):
    """A modulation in Gaussian noise. It holds the settings, and no state.

    A fit describes one rail. With two rails, its `count` is twice the symbols, and its `gamma` is
    half of Es/N0.
    """

    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    @property
    def constellation(self) -> Constellation:
        """The points, which every model but the noncoherent one has."""
        assert self.settings.constellation
        return self.settings.constellation

    @abstractmethod
    def fit(self, symbols: Symbols) -> Fitted:
        """Fit each row of 2-D symbols."""

    @abstractmethod
    def repaired(self, fit: FitT, row: int, repair: ImpairmentFit, is_unlocked: bool) -> FitT:
        """Return one window's fit, as numbers, with the impairment model in place of this one."""

    @abstractmethod
    def pooled(self, count: Floats, ratio: Floats, gamma: Floats) -> FitT:
        """Return a fit of the SNR alone. Whatever depends on the gain or the phase is 0."""

    @abstractmethod
    def llr_coefficients(self, fit: FitT, untrusted_rows: Sequence[int], factors: Any) -> Floats:
        """Return an item or a row for each window: what `write_llr` needs, to give factor·LLR."""

    @abstractmethod
    def write_llr(self, windows: Windows, coefficients: Floats, limit: float, out: Rows) -> None:
        """Fill flat `out` with the windows' LLRs, within ±limit."""

    @abstractmethod
    def log_likelihoods(self, fit: FitT, untrusted_rows: Sequence[int], symbols: Symbols) -> Floats:
        """Return points × windows × symbols, up to a constant. They are all 0 for an erasure."""

    @abstractmethod
    def usual_llr(self, fit: FitT) -> Floats:
        """Return the LLR of the least sure bit of a typical symbol."""

    @abstractmethod
    def ber(self, fit: FitT) -> Floats:
        """Return the error rate of hard decisions."""

    @abstractmethod
    def mi(self, fit: FitT) -> Floats:
        """Return the information in each LLR, in bits."""

    @abstractmethod
    def log_gamma_variance(self, gamma: Floats) -> Floats:
        """Return the variance of ln γ at a fit's `gamma`, times its `count`."""

    @abstractmethod
    def stabilised(self, fit: FitT) -> Floats:
        """Return the SNR on a scale where noise is 0, and the standard error is 1/√count."""

    @abstractmethod
    def interval(self, fit: FitT, effective_count: Floats, level: float) -> Sequence[Floats]:
        """Return the low and the high Es/N0 of a confidence interval."""

    @abstractmethod
    def is_present(self, fit: FitT, effective_count: Floats, false_alarm: float) -> Mask:
        """Tell a signal from noise alone, at this false-alarm rate."""

    @abstractmethod
    def is_complex(self, fit: FitT) -> bool:
        """Tell whether the samples had a phase. Only then may the next two be called."""

    @abstractmethod
    def is_locked(self, fit: FitT) -> Mask:
        """Tell whether the carrier is seen to be locked."""

    @abstractmethod
    def phase(self, fit: FitT) -> Floats:
        """Return the phase error in radians, towards the nearest axis."""

    @abstractmethod
    def decision_error(self, fit: FitT) -> Floats:
        """Return the power of the errors against hard decisions, over that of the decisions."""
