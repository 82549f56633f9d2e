"""From a satellite's name and its samples to checked frames.

    samples → receive → demap → deframe → measure → frames

`catalogue` says what a satellite sends, and `decoder` sets up one of the `downlinks` for each kind
of signal. There `demapping` makes the LLRs. `deframing` gives them to gr-satellites' deframers, or
`ccsds` decodes those of a weather satellite. `lockstep` calls GNU Radio's blocks as functions.
"""

from ..core.errors import need

need("satellites")  # It loads GNU Radio, so one message covers the lack of either.

from .catalogue import Satellite, find  # noqa: E402
from .decoder import Decoder  # noqa: E402
from .kiss import KissEncoder  # noqa: E402
from .records import Burst, Frame, Input  # noqa: E402
from .reed_solomon import Corrector  # noqa: E402

__all__ = ["Burst", "Corrector", "Decoder", "Frame", "Input", "KissEncoder", "Satellite", "find"]
