"""`equalize`, against the symbols that were sent."""

import numpy as np
import pytest
from gnuradio import blindsnr
from gnuradio.blindsnr.equalizer import Equalizer, Plan
from numpy.testing import assert_array_equal
from scipy import signal
from scipy.ndimage import uniform_filter1d

from simulated import echoes
from simulated.links import MOTIONS, WORKING, noise
from support import at_length, recorded

#: The first and the last symbols of a simulated link have an echo that wraps round.
INNER = np.s_[12:-12]
COMMON = "real BPSK", "BPSK", "QPSK", "16QAM"


def assert_near_the_informed_equalizer(name, seed):
    rng = np.random.default_rng(seed)
    working_db = WORKING[name][1]
    # Echoes that add up to 0.8 cost a weak signal about 2 dB, whatever the equalizer.
    link = echoes.draw(rng, name, rng.uniform(working_db + 2, 30), 20_000, echoes=True)
    output = link.equalized()
    assert link.snr_db(output, INNER) > link.snr_db(link.informed(), INNER) - 0.4, link.channel
    gain = np.vdot(link.sent, output) / np.vdot(link.sent, link.sent)
    assert gain / link.channel.gain == pytest.approx(1, abs=0.03), link.channel


@pytest.mark.parametrize("name", [*COMMON, "8PSK"])
def test_it_nears_an_equalizer_that_is_told_the_symbols(name):
    assert_near_the_informed_equalizer(name, 0)


@pytest.mark.slow
@at_length
@pytest.mark.parametrize("name", WORKING)
def test_and_so_for_any_constellation_and_echoes(name):
    for seed in range(1, 13):
        assert_near_the_informed_equalizer(name, seed)


@pytest.mark.slow
@at_length
@pytest.mark.parametrize("name", WORKING)
def test_the_strongest_echo_at_the_working_snr_and_no_flattery(name):
    rng, count = np.random.default_rng(0), 40_000
    echo = {int(rng.choice([-2, -1, 1, 3])): 0.5 if name.startswith("real") else 0.3 + 0.4j}
    link = echoes.send(rng, name, WORKING[name][1], count, echo)
    output = link.equalized()
    truth = link.snr_db(output, INNER)
    assert truth > link.snr_db(link.informed(), INNER) - 0.4
    estimate = blindsnr.estimate(output, modulation=link.constellation)
    standard_error = np.ptp(estimate.snr_interval()) / 4
    assert estimate.snr_db == pytest.approx(truth, abs=max(0.2, 4 * standard_error))


@pytest.mark.parametrize("name", ["real BPSK", "QPSK"])
@pytest.mark.parametrize("echo", [0.4, -0.4])
def test_a_closed_eye_with_an_echo_on_each_side(name, echo):
    link = echoes.send(np.random.default_rng(0), name, 25, 10_000, {-1: echo, 1: echo})
    assert link.snr_db(link.equalized(), INNER) > link.snr_db(link.informed(), INNER) - 0.4


def worst_harm_db(kind, trials):
    links = (echoes.draw_clean(np.random.default_rng(seed), kind) for seed in range(trials))
    return max(link.snr_db(link.received) - link.snr_db(link.equalized()) for link in links)


@pytest.mark.parametrize("kind", [300, 10_000, *echoes.UNSCRAMBLED])
def test_a_clean_signal_is_not_harmed(kind):
    assert worst_harm_db(kind, 6) < 0.05


@pytest.mark.slow
@at_length
@pytest.mark.parametrize("kind", [300, 10_000, *echoes.UNSCRAMBLED])
def test_nor_is_any_of_many(kind):
    assert worst_harm_db(kind, 200) < 0.05


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk"])
@pytest.mark.parametrize("colour", [([1], [1]), ([1, 0.8, 0.3], [1]), ([1], [1, -1.2, 0.9])])
def test_noise_is_not_shaped_into_a_signal(modulation, colour):
    z = signal.lfilter(*colour, noise(np.random.default_rng(0), 40_000, 0)).astype(np.complex64)
    assert_array_equal(blindsnr.equalize(z, modulation), z)


@pytest.mark.parametrize("name", ["real BPSK", "QPSK"])
def test_a_burst_is_equalized_from_its_first_symbol_to_its_last(name):
    rng, length, errors = np.random.default_rng(0), 300, []
    for before in (0, 5, 3001, 8100, 8150, 8170):  # The last three lie across a frame's end.
        link = echoes.in_noise(rng, echoes.send(rng, name, 20, length, {1: 0.4}), before, 9000)
        errors.append((link.equalized() - link.sent)[before : before + length])
    # A zero-forcing filter would raise the noise by 1/(1 − 0.4²). An echo left in is 16 N0.
    n0 = 0.01 / (1 - 0.4**2) / (2 if name.startswith("real") else 1)
    for part in np.s_[:4], np.s_[-4:], np.s_[:]:
        squares = np.abs(np.array(errors)[:, part]) ** 2 / n0
        assert squares.mean() < 1.1 + 4 * np.sqrt(2 / squares.size)


def test_it_follows_a_channel_that_changes_with_no_step_in_power():
    rng = np.random.default_rng(0)
    links = [
        echoes.send(rng, "QPSK", 20, 5000, each) for each in ({1: 0.4}, {1: -0.4}, {}, {2: 0.4j})
    ]
    output = blindsnr.equalize(np.concatenate([link.received for link in links]), "qpsk")
    for link, part in zip(links, np.split(output, len(links)), strict=True):
        assert link.snr_db(part, np.s_[300:-300]) > 18.7


@pytest.mark.parametrize("motion", ["6° wobble over 600", "10⁻⁴ cycles a symbol", "Rice over 1000"])
@pytest.mark.parametrize("name", ["BPSK", "QPSK"])
def test_a_moving_gain_and_a_dc_offset_pass_through(name, motion):
    rng = np.random.default_rng(0)
    link, gain = echoes.send(rng, name, 20, 12_000, {1: 0.3 + 0.2j}), MOTIONS[motion](rng, 12_000)
    output = blindsnr.equalize(link.received * gain + 0.2, link.constellation)
    assert link.snr_db((output - 0.2) / gain, INNER) > 18.5


@pytest.mark.parametrize("bad", [np.nan, np.inf, 0, 30, -3e38])
@pytest.mark.parametrize("name", ["real BPSK", "QPSK"])
def test_an_erasure_or_an_impulse_stays_in_its_place(name, bad):
    link = echoes.send(np.random.default_rng(0), name, 20, 6000, {1: 0.3})
    places = np.r_[0, 100:6000:211, 3000:3040]
    link.received[places] = bad
    output = link.equalized()
    assert_array_equal(output[places], link.received[places])
    errors = np.abs(np.delete(output - link.sent, places))
    assert errors.max() < 0.3 + 5 * 0.1  # A neighbour of a lost sample keeps that one's echo.
    assert np.mean(errors**2) < 0.014


def test_the_baseline_behind_a_dc_blocker_is_restored():
    link = echoes.send(np.random.default_rng(0), "real BPSK", 20, 16_000, {1: 0.2})
    blocked = link.received - uniform_filter1d(uniform_filter1d(link.received, 31), 31)
    output = blindsnr.equalize(blocked)
    truth = link.snr_db(output, INNER)
    assert truth > link.snr_db(link._replace(received=blocked).informed(), INNER) + 3
    assert blindsnr.estimate(output).snr_db == pytest.approx(truth, abs=0.2)


@pytest.mark.parametrize("gain", [1e-36, 1e36])
def test_any_gain(gain):
    link = echoes.send(np.random.default_rng(0), "QPSK", 15, 3000, {1: 0.3})
    scaled = blindsnr.equalize(link.received * np.float32(gain), "qpsk")
    np.testing.assert_allclose(scaled / np.float32(gain), link.equalized(), atol=0.01)


def test_a_zero_among_coarse_integers_is_a_sample_like_any_other():
    link = echoes.send(np.random.default_rng(0), "real BPSK", 8, 8000, {1: 0.5})
    integers = np.rint(4 * link.received).astype(np.int8)
    output = blindsnr.equalize(integers)
    assert output.dtype == np.float32
    assert np.count_nonzero(integers == 0) > 100
    assert output[integers == 0].all()
    assert link.snr_db(output) > link.snr_db(link._replace(received=integers).informed()) - 0.4


@pytest.mark.parametrize("length", [0, 1, 15, 40, 255, 256, 257, 700])
@pytest.mark.parametrize("fill", [0, 1, np.nan, None])
def test_short_or_empty_input(length, fill):
    for name in "real BPSK", "BPSK", "16QAM":
        link = echoes.send(np.random.default_rng(0), name, 200, length)
        if fill is not None:
            link.received[:] = fill
        assert_array_equal(link.equalized(max_delay=256), link.received)


def degenerate(rng, points):
    """A stretch that may repeat, cancel itself, lack noise or a rail, or be mostly wild."""
    count = int(10 ** rng.uniform(0, 3.3))
    z = np.resize(rng.choice(points, rng.choice([count, rng.integers(1, 12)])), count)
    z = z + rng.choice([0, 0.5j, 1, -1, 2]) * np.roll(z, rng.integers(-4, 5))
    z = z + rng.choice([0, 1]) * noise(rng, count, rng.uniform(-10, 80)) + rng.choice([0, 0, 1e4])
    z = [z, z, z.real + 0j, 1j * z.real, np.rint(3 * z)][rng.integers(5)]
    z = z * rng.choice([1, 10 ** rng.uniform(-30, 30)])
    z[rng.random(count) < rng.choice([0, 0.01, 0.2, 0.95])] = rng.choice([0, np.nan, 1e38, 1e-44])
    return z.astype(np.complex64)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", COMMON)
def test_degenerate_input_gives_finite_output_and_no_warning(name):
    rng, constellation = np.random.default_rng(0), WORKING[name][0]
    for _ in range(40):
        z = np.concatenate([degenerate(rng, constellation.array) for _ in range(2)])
        z = z.real if name.startswith("real") else z
        assert_array_equal(np.isfinite(blindsnr.equalize(z, constellation)), np.isfinite(z))


def test_the_output_does_not_depend_on_the_cuts_and_lags_by_at_most_max_delay():
    rng = np.random.default_rng(0)
    link = echoes.in_noise(rng, echoes.send(rng, "QPSK", 15, 5000, {-1: 0.4j}), 1500, 900)
    equalizer, outputs, fed = Equalizer(Plan("qpsk", 1000)), [], 0
    for piece in np.split(link.received, np.sort(rng.integers(0, 7400, 200))):
        outputs += equalizer.feed(piece)
        fed += len(piece)
        assert fed - sum(map(len, outputs)) < 1000
    assert_array_equal(
        np.concatenate([*outputs, equalizer.whole(piece[:0])]), link.equalized(max_delay=1000)
    )


def test_the_rows_of_a_batch_are_fitted_alone():
    rng = np.random.default_rng(0)
    links = [echoes.send(rng, "real BPSK", 12, 900, each) for each in ({1: 0.4}, {}, {2: -0.3})]
    batch = blindsnr.equalize([link.received for link in links])
    assert_array_equal(batch, [link.equalized() for link in links])


@pytest.mark.parametrize(
    ("name", "burst", "least_db"),
    [
        ("entrysat.f32", np.s_[9200:15400], 22.5),
        ("entrysat.cf32", np.s_[9200:15400], 22.5),
        ("us01.f32", np.s_[11600:13700], 14),
        ("by02.f32", np.s_[20300:34500], 10),
    ],
)
def test_real_recordings_gain(name, burst, least_db):
    assert blindsnr.estimate(blindsnr.equalize(recorded(name))[burst]).snr_db > least_db


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"modulation": "dbpsk"}, "modulation must be coherent"),
        ({"modulation": "qpsk"}, "needs complex samples"),
        ({"max_delay": 100}, "max_delay"),
    ],
)
def test_bad_arguments_are_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        blindsnr.equalize(np.ones(100), **arguments)
