"""The receivers' kernels, against their definitions in double precision."""

from itertools import combinations, pairwise

import numpy as np
import pytest
from gnuradio.blindsnr import kernels
from gnuradio.blindsnr.dsp import whittaker
from gnuradio.blindsnr.dsp.conditioning import squared_magnitudes
from gnuradio.blindsnr.dsp.filters import Waveform
from gnuradio.blindsnr.dsp.mixing import Track, mixed_down, rotated
from gnuradio.blindsnr.kernels import numpy_backend
from scipy import special

#: These lie about the widths of a vector, of a grain and of a tile.
LENGTHS = (0, 1, 15, 16, 17, 511, 512, 513, 5000)
#: Single precision holds an angle of up to 16π, as at the end of a grain, to about this.
ROUNDING = 1e-5


def noise(count):
    return np.random.default_rng(count).normal(size=2 * count).astype("f4").view("c8")


@pytest.mark.parametrize("count", LENGTHS)
def test_a_rotation_of_any_size_is_exact(count):
    samples, angles = noise(count), np.random.default_rng(0).uniform(-1e6, 1e6, count)
    np.testing.assert_allclose(rotated(samples, angles), samples * np.exp(1j * angles), ROUNDING)


@pytest.mark.parametrize("count", LENGTHS)
@pytest.mark.parametrize("frequency", [0, 0.013, -0.49, 7.3])
def test_the_mixer_is_exact_for_a_steady_carrier(count, frequency):
    expected = (samples := noise(count)) * np.exp(-2j * np.pi * frequency * np.arange(count))
    np.testing.assert_allclose(mixed_down(samples, 1, Track.steady(frequency)), expected, ROUNDING)


def test_interpolation_is_exact_for_a_cubic():
    cubic = np.polynomial.Polynomial([1 + 2j, -1, 0.3j, -0.05])
    times = np.random.default_rng(0).uniform(0.4, 7, 1000)
    values = Waveform(cubic(np.arange(20) / 2.5).astype("c8"), 2.5).at(times)
    np.testing.assert_allclose(values, cubic(times), ROUNDING)


def test_a_time_beyond_the_samples_takes_those_at_the_end():
    samples = np.repeat(np.array([1j, 2], "c8"), 4)
    values = Waveform(samples, 2).at(np.array([-1e5, -0.3, 3.7, 1e5]))
    np.testing.assert_allclose(values, [1j, 1j, 2, 2], ROUNDING)


def test_squared_magnitudes_take_any_layout():
    samples = noise(600).reshape(4, 10, 15)[..., :7].swapaxes(0, 1)
    np.testing.assert_allclose(squared_magnitudes(samples), np.abs(samples) ** 2, ROUNDING)


def test_the_bessel_function_is_precise_from_a_faint_signal_to_a_strong_one():
    squares = np.geomspace(1e-8, 1e30, 10_001).astype("f4")
    kernels.active.log_bessel(squares, logs := np.empty_like(squares))
    x = np.sqrt(squares.astype(float))
    np.testing.assert_allclose(logs, x + np.log(special.i0e(x)), ROUNDING)


@pytest.mark.parametrize("count", LENGTHS[1:])
def test_a_moving_sum_is_a_convolution_and_is_0_in_a_silence(count):
    values = np.r_[1e6 * np.abs(noise(count)), np.zeros(200)].astype("f4")
    kernels.active.moving_sum(values, 128, sums := np.empty(len(values) + 128, "f4"))
    np.testing.assert_allclose(sums, np.append(np.convolve(values, np.ones(128)), 0), ROUNDING)


def test_no_stretch_beats_the_best():
    for gains in np.random.default_rng(0).normal(-0.5, 1, (200, 12)):
        start, end, gain = kernels.active.best_stretch(gains)
        most = max(0, *(gains[first:last].sum() for first, last in combinations(range(13), 2)))
        assert (gain, gains[start:end].sum()) == pytest.approx((most, most))


def test_no_partition_beats_the_chosen_one():
    rng, penalty = np.random.default_rng(0), 3
    inner = [cuts for count in range(7) for cuts in combinations(range(1, 7), count)]
    for _ in range(20):
        lengths, powers = rng.integers(5, 50, 7), rng.lognormal(0, 0.5, 7)
        counts, energies = (np.append(0.0, each.cumsum()) for each in (lengths, lengths * powers))
        costs = {
            (0, *cuts, 7): sum(
                (counts[b] - counts[a]) * np.log(np.average(powers[a:b], weights=lengths[a:b]))
                + penalty
                for a, b in pairwise((0, *cuts, 7))
            )
            for cuts in inner
        }
        assert kernels.active.partition(counts, energies, penalty) == [*min(costs, key=costs.get)]


@pytest.mark.parametrize("knots", [1, 2, 3, 4, 18, 35, 300])
def test_the_smoothers_agree(knots):
    rng = np.random.default_rng(knots)
    information = rng.lognormal(3, 2, (50, knots)) * (rng.random((50, knots)) > 0.1) + 1e-9
    tracks = rng.normal(0, rng.lognormal(-3, 2, (50, 1)), (50, knots)).cumsum(axis=1)
    scores = rng.normal(information * tracks, information**0.5)
    expected = np.empty_like(scores), np.empty((3, 50))
    numpy_backend.smooth(scores, information, whittaker.TRACK_PENALTY, *expected)
    track, *figures = whittaker.smooth(scores, information)
    np.testing.assert_allclose(track, expected[0], 1e-5, 1e-7)
    np.testing.assert_allclose(figures, expected[1], 1e-5, 1e-5)
