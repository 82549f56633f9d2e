"""One line of the registry is all that a new method needs."""

import numpy as np
import pytest
from gnuradio.blindsnr import estimate, kernels, llr, methods
from gnuradio.blindsnr.estimation import settings
from gnuradio.blindsnr.kernels import numpy_backend

from support import bpsk


@pytest.fixture
def with_a_sixth_method(monkeypatch):
    doubled_cm = methods.Method("Sixth", lambda moments: 2 * methods.paper.cm(moments.ratio))
    monkeypatch.setitem(methods.REGISTRY, "sixth", doubled_cm)
    for module in (settings, numpy_backend):  # Each copies the registry's names when imported.
        monkeypatch.setattr(module, "METHODS", tuple(methods.REGISTRY))


@pytest.mark.usefixtures("with_a_sixth_method")
def test_a_method_that_is_only_in_python_gives_its_own_answer():
    y = bpsk(4096, 6)
    result = estimate(y, "sixth")
    assert result.gamma == pytest.approx(2 * estimate(y, "cm").gamma, rel=1e-5)
    np.testing.assert_allclose(llr(y, "sixth", 4096), result.llr_scale * y, rtol=1e-5)


def test_the_back_end_and_the_released_enum_number_the_methods_as_the_registry_does():
    names = list(methods.REGISTRY)
    assert list(kernels.active.METHODS) == names[: len(kernels.active.METHODS)]
    assert all(names[method] == method.name.lower() for method in kernels.Method)
