"""The BCJR kernel, against a sum over every path."""

from itertools import product

import numpy as np
import pytest
from gnuradio.blindsnr import kernels
from gnuradio.blindsnr.kernels import PhaseTrellis, numpy_backend


def run(backend, metrics, trellis):
    posteriors, evidence = np.empty_like(metrics), np.empty(metrics.shape[:2], np.float32)
    backend.forward_backward(metrics, trellis, posteriors, evidence)
    return posteriors, evidence


def test_it_sums_over_every_path():
    trellis, steps = PhaseTrellis(5, 2, 0.1, 0.05), 3
    metrics = np.random.default_rng(0).normal(0, 1.5, (1, steps, 4, 3)).astype("f4")
    moves = np.array([0.75, 0.1, 0, 0, 0.1]) + 0.01
    sums = np.zeros((steps, 4, 3))
    for bits, phases in product(product((0, 1), repeat=steps + 1), product(range(5), repeat=steps)):
        branches, angles = 2 * np.array(bits[:-1]) + bits[1:], 2 * np.pi / 5 * np.array(phases)
        terms = np.column_stack([np.cos(angles), np.sin(angles), np.ones(steps)])
        prior = np.prod(moves[(np.diff(phases) - 2 * np.array(bits[1:-1])) % 5]) / 5 / 2**4
        likelihood = np.exp(np.sum(metrics[0, range(steps), branches] * terms))
        sums[range(steps), branches] += prior * likelihood * terms
    total = sums[0, :, 2].sum()
    posteriors, evidence = run(kernels.active, metrics, trellis)
    np.testing.assert_allclose(posteriors[0], sums / total, atol=1e-5)
    assert evidence.sum() == pytest.approx(np.log(total), abs=1e-4)


@pytest.mark.parametrize(("phases", "shift"), [(9, 0), (16, 8), (25, 24), (48, 17), (64, 1)])
@pytest.mark.parametrize("scale", [0, 3, 60])
def test_the_back_ends_agree(phases, shift, scale):
    metrics = np.random.default_rng(1).normal(0, scale, (3, 80, 4, 3)).astype("f4")
    trellis = PhaseTrellis(phases, shift, 0.05, 1e-6)
    ours, reference = (run(each, metrics, trellis) for each in (kernels.active, numpy_backend))
    assert np.isfinite(ours[0]).all()
    np.testing.assert_allclose(ours[0], reference[0], atol=2e-4)
    np.testing.assert_allclose(ours[1], reference[1], atol=2e-4)
