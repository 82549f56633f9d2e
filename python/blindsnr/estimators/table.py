"""The columns of an Estimate, by name."""

from __future__ import annotations

from ..tables import Field, Table


class RailTable(Table):
    """What the kernels' `fit` fills, for one rail: `kernels.Column` says what each is."""

    count = Field()
    mean = Field()
    power = Field()
    ratio = Field()
    gamma = Field()
    llr_scale = Field()


class WholeTable(RailTable):
    """Laid out as QPSK's, with two rails of γ/2, for estimates that take the symbol whole."""

    evidence = Field()  # a standard score against noise alone
    decision_error = Field()
    phase = Field()
    locked = Field()
    gain = Field()  # as fitted, in the units of the samples; 0 where that is poorly known
    turn = Field()  # with no carrier lock: the radians a symbol that the LLRs allow for
