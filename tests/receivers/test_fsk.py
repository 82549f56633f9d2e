"""The FSK receiver, on links from the textbook and on recordings."""

import numpy as np
import pytest
from gnuradio import blindsnr
from scipy import special

from simulated import ax25, cpm_links, radio_links
from simulated.cpm_links import Link, aligned
from simulated.cpm_trials import outcome, received
from support import at_length, raw_recording

AFSK = Link(5 / 6, 9, None, 1200, 40, length=900, source="afsk")
RATES = {"samp_rate": 48_000, "baud": 9600}
#: NumPy's trellis is held to the kernel's by tests/kernels, and by the first test here.
once = pytest.mark.backend_free


def scatter_db(count, snr_db):
    return 10 / np.log(10) * np.sqrt(2 * (1 + 10 ** (-snr_db / 10)) / count)


def test_one_llr_a_symbol_from_time_0_and_positive_for_the_higher_tone():
    samples, (packet,) = Link(0.7, 15, length=1500).sent(0)
    llrs = blindsnr.receive_fsk(samples, **RATES)
    assert llrs.dtype == np.float32
    np.testing.assert_array_equal(llrs > 0, packet.bits)


@once
@pytest.mark.parametrize(
    "link",
    [
        Link(0.3, 30, 0.3, length=1200, sps=2.4),
        Link(0.5, 14, 0.3, 1200, 8.3, 600, 2, 150, "flags", 2, 0.3, drift=200, baud_error=0.01),
        Link(1, 30, None, length=3000),
        Link(4, 12, sps=10, length=3000),
        Link(2, 20, 0.3, 4800, 10, 900, 2, 300, "preamble", 0.25, spurs=((0, 0), (1.4, 0))),
        Link(4, 15, None, sps=250, length=900, gap=100, offset=-70, kind="runs"),
    ],
)
def test_a_strong_link_has_no_errors_and_its_true_figures(link):
    result, (_, packets) = outcome(link), link.sent(0)
    assert (result.errors, result.stray) == (0, 0)
    tolerance = 0.3 + 4 * scatter_db(link.length, link.snr_db)
    assert result.trusted_db == pytest.approx([link.snr_db] * link.packets, abs=tolerance)
    for verdict, packet in zip(result.verdicts, packets, strict=True):
        assert verdict.figures.deviation == pytest.approx(link.h * link.baud / 2, rel=0.02)
        assert verdict.carrier == pytest.approx(
            packet.carrier, abs=0.01 * link.baud + link.drift / 4
        )


@once
@pytest.mark.parametrize(
    "link",
    [
        Link(0.5, 18, length=1200, gap=700, source="audio", offset=0.1),
        Link(0.7, 20, length=1500, source="audio", coupling=100, kind="flags"),
        Link(0.5, 20, length=1500, gap=300, source="audio", de_emphasis=750e-6),
        AFSK._replace(snr_db=13, twist_db=6, kind="flags"),
        AFSK._replace(snr_db=13, twist_db=-6, de_emphasis=530e-6, gap=200),
        AFSK._replace(snr_db=26, source="afsk_iq", offset=4, gap=200),
    ],
)
def test_audio_and_afsk_have_no_errors_and_nothing_between_bursts(link):
    result = outcome(link)
    assert (result.stray, len(result.trusted_db)) == (0, 1)
    assert result.llrs[0][1:-1].min() > 0  # An FM receiver's filters spread noise onto each end.


@once
def test_the_figure_of_audio_is_that_of_msk_with_as_much_phase_noise():
    link = Link(1, 15, length=3000, source="audio")
    (told,), (untold,) = (outcome(link, deviation=each).trusted_db for each in (4800, None))
    assert 0.5 < told - link.snr_db < 2.5  # The FM receiver's filters have taken some noise.
    assert untold - told == pytest.approx(6, abs=0.5)
    assert outcome(link).verdicts[0].figures.deviation is None


@once
def test_a_squelch_is_no_signal():
    audio, (packet,) = Link(0.5, 25, length=1500, source="audio").sent(0)
    quiet = np.random.default_rng(0).normal(0, 1e-3, 5000).astype("f4")
    llrs = blindsnr.receive_fsk(np.r_[audio, quiet], **RATES)
    assert aligned(llrs, packet).min() > 0
    assert np.abs(llrs[1530:]).max() < 0.1


@once
@pytest.mark.parametrize("gain", [1e-20, 3e4, 1e30])
def test_any_gain_gives_the_same_llrs(gain):
    samples, _ = Link(0.7, 8, length=700).sent(0)
    expected = blindsnr.receive_fsk(samples, **RATES)
    got = blindsnr.receive_fsk(samples * np.float32(gain), **RATES)
    np.testing.assert_allclose(got, expected, atol=0.05)


@once
def test_integer_audio():
    audio, (packet,) = Link(0.5, 18, length=700, source="audio").sent(0)
    llrs = blindsnr.receive_fsk((2e4 * audio).astype(np.int16), **RATES)
    np.testing.assert_array_equal(llrs > 0, packet.bits)


@once
@pytest.mark.parametrize("source", ["iq", "audio"])
def test_bad_samples_are_erasures(source):
    samples, (packet,) = Link(0.5, 18, length=2000, source=source).sent(0)
    samples[5000:5100], samples[2003], samples[7002] = np.nan, np.inf, 1e30
    llrs = aligned(blindsnr.receive_fsk(samples, **RATES), packet)
    assert not llrs[1002:1018].any()
    assert np.delete(llrs, np.r_[400, 998:1022, 1400]).min() > 0


@once
@pytest.mark.parametrize("count", [0, 1, 40, 700])
@pytest.mark.parametrize("dtype", ["f4", "c8"])
@pytest.mark.parametrize("subcarrier", [None, 9600])
def test_a_short_or_silent_stream_gives_zeros(count, dtype, subcarrier):
    for samples in np.zeros(count, dtype), np.ones(count, dtype):
        llrs = blindsnr.receive_fsk(samples, **RATES, subcarrier=subcarrier)
        assert abs(len(llrs) - count / 5) <= 1
        assert not llrs.any()


def not_fsk(kind):
    rng = np.random.default_rng(0)
    if kind in ("bpsk", "qpsk", "oqpsk"):
        sps = 10 if kind == "oqpsk" else 5  # At half the baud rate, it is nearly GMSK.
        return radio_links.Link(kind, 15, 48_000 / sps, sps, length=1500).send(rng).samples
    if kind == "fsk at half the rate":
        return Link(1, 20, baud=4800, sps=10, length=1000).sent(0)[0]
    noise, _ = Link(snr_db=-60, source="audio" if kind == "audio" else "iq").sent(0)
    return (
        noise
        + np.float32(2000 * (kind == "carrier"))
        * np.exp(1e-6j * np.arange(len(noise)) ** 2).astype("c8")
        if kind != "audio"
        else noise
    )


@once
@pytest.mark.parametrize(
    "kind", ["noise", "audio", "carrier", "bpsk", "qpsk", "oqpsk", "fsk at half the rate"]
)
def test_no_other_signal_gets_a_trusted_figure(kind):
    llrs, verdicts = received(not_fsk(kind), **RATES)
    assert all(verdict.doubts for *_, verdict in verdicts.spans(0, len(llrs)))
    assert "psk" in kind or "fsk" in kind or not llrs.any()


@once
@pytest.mark.parametrize(
    ("dtype", "settings", "message"),
    [
        ("c8", {"samp_rate": 15_000}, "samp_rate must be at least 19200"),
        ("c8", {"deviation": -1}, "deviation must be"),
        ("c8", {"deviation": 30_000}, "deviation must be from 1200 to 19200 Hz"),
        ("f4", {"subcarrier": 1700}, "subcarrier must be from 4800 to 19200 Hz"),
        ("f4", {"carrier": 12_000}, "carrier must be None for an FM receiver's audio"),
        ("f4", {"span": 1000}, "span must be None"),
    ],
)
def test_a_bad_setting_names_its_cause(dtype, settings, message):
    with pytest.raises(ValueError, match=message):
        blindsnr.receive_fsk(np.zeros(10, dtype), **RATES | settings)


@once
def test_a_carrier_that_is_given_keeps_a_stronger_neighbour_out():
    link = Link(0.5, 14, sps=25, length=1200, offset=-5)
    (samples, (packet,)), (other, _) = link.sent(0), link._replace(offset=-1.5, snr_db=50).sent(1)
    llrs = blindsnr.receive_fsk(samples + 3 * other, **link.settings, carrier=-48_000)
    assert aligned(llrs, packet).min() > 0


@once
@pytest.mark.parametrize(
    ("name", "scrambled", "settings", "frames"),
    [
        ("strand1.cu8.gz", True, {"samp_rate": 240e3, "baud": 9600}, 4),
        ("tigrisat.wav", True, {"baud": 9600}, 4),
        ("upmsat_2.wav", False, {"baud": 1200}, 1),
        ("swiatowid-ax25.wav", False, {"baud": 1200, "subcarrier": 1700}, 2),
    ],
)
def test_a_recording_gives_its_frames(name, scrambled, settings, frames):
    samples, samp_rate = raw_recording(name)
    settings = {"samp_rate": samp_rate, **settings}
    assert ax25.frames_in(blindsnr.receive_fsk(samples, **settings), scrambled) >= frames


@pytest.mark.slow
@at_length
@pytest.mark.parametrize(
    ("h", "snr_db", "coherent_ber"),
    [(0.5, 7.3, 2 * special.ndtr(-((2 * 10**0.73) ** 0.5))), (1, 9.8, special.ndtr(-(10**0.49)))],
)
@pytest.mark.parametrize(("loss_db", "length"), [(1, 60_000), (2, 500)])
def test_it_is_near_the_coherent_detector(h, snr_db, coherent_ber, loss_db, length):
    """Those are the textbook's error rates, for MSK and for orthogonal tones."""
    packets = 60_000 // length
    result = outcome(Link(h, snr_db + loss_db, None, length=length, packets=packets, gap=150))
    assert result.errors < coherent_ber * result.count


@pytest.mark.slow
@at_length
@pytest.mark.parametrize(
    "link",
    [
        Link(0.5, 4, 0.3, length=20_000),
        Link(0.68, 5.5, length=100_000),
        Link(1, 8.5, length=100_000),
        Link(2.3, 6, None, sps=10, length=100_000),
        Link(0.5, 7.5, length=100_000, source="audio"),
        Link(1, 10, length=150_000, source="audio"),
        AFSK._replace(snr_db=5, length=40_000, de_emphasis=530e-6),
    ],
)
def test_the_llrs_predict_the_errors(link):
    result = outcome(link)
    assert result.errors > 150  # Errors come in pairs, so a factor of 1.5 is then 3.5 deviations.
    assert 1 / 1.5 < result.predicted / result.errors < 1.5
    assert link.source == "audio" or result.trusted_db == [pytest.approx(link.snr_db, abs=0.5)]


@pytest.mark.slow
@at_length
def test_clicks_show_the_modulation_index_of_audio():
    link = Link(0.67, 8.5, length=60_000, source="audio")
    found, told, wrong = (outcome(link, deviation=each).errors for each in (None, 3216, 2400))
    assert found < (told + wrong) / 2


@pytest.mark.slow
@at_length
@pytest.mark.parametrize(
    ("source", "count", "rate"), [("iq", 60, 0.03), ("audio", 40, 0.07), ("afsk", 12, 0.03)]
)
def test_links_that_are_drawn_at_random(source, count, rate):
    """The rates are those of docs/results/fsk.md, rounded up."""
    failed = [
        seed for seed in range(count) if not outcome(cpm_links.draw(seed, source), seed).is_sound
    ]
    assert len(failed) <= rate * count + 3 * (rate * count) ** 0.5
