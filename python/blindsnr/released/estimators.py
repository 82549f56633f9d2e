"""What releases offered in `estimators` and in `estimators.base`."""

from ..estimation import Estimate, erasure_notice, estimate, fit
from ..estimation.models import Windows
from ..estimation.pipeline import RailFit

__all__ = ["Estimate", "RailFit", "Windows", "erasure_notice", "estimate", "fit"]
