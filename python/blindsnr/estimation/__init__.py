"""From symbols to their SNR and their LLRs.

`windowing` cuts a stream into windows, where `segmentation` finds that the channel changes. Each
window goes through the steps of `pipeline`, which fit the `models` and decide.
"""

from .arrays import erasure_notice, estimate, fit, llr
from .pipeline import Estimate

__all__ = ["Estimate", "erasure_notice", "estimate", "fit", "llr"]
