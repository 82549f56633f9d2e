"""Frame errors through gr-fec's own decoders. Each comparison is on the same received frames."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio import blindsnr, gr_unittest
from gnuradio.blindsnr import llr
from gnuradio.blindsnr.modulation.constellations import NAMED

from simulated.channels import true_llr
from simulated.fec_chains import (
    CODES,
    WRAPPERS,
    Link,
    ccsds_errors,
    encode,
    ldpc_decoder,
    polar_list_decoder,
)
from simulated.fec_matrix import cells, excess, is_broken
from support import bpsk


class Decoders(gr_unittest.TestCase):
    def test_ldpc_does_as_well_as_with_true_llrs_at_any_gain(self):
        link = Link.simulate("ldpc", 2, 200)
        ideal = link.lost(link.true_scale)
        assert len(ideal) == 200
        assert ideal.mean() < 0.05
        for gain in (0.01, 1, 100):
            assert abs(excess(link.lost(gain, blindsnr.llr_ff()), ideal)) < 3

    def test_ldpc_fails_on_raw_samples_at_the_wrong_gain(self):
        assert Link.simulate("ldpc", 2, 10).lost(0.1, decoder=ldpc_decoder(sigma=0.5)).all()

    def test_tpc_does_as_well_as_with_true_llrs(self):
        link = Link.simulate("tpc", 5, 400)
        ideal = link.lost(link.true_scale)
        assert 0 < ideal.mean() < 0.3
        assert abs(excess(link.lost(0.01, blindsnr.llr_ff()), ideal)) < 3

    def test_viterbi_scaling_matches_a_known_gain_and_beats_true_llrs(self):
        link = Link.simulate("cc", 3, 1000)
        ours = link.lost(100, blindsnr.llr_ff(scaling="viterbi"))
        assert abs(excess(ours, link.lost(1))) < 3
        assert excess(ours, link.lost(link.true_scale)) < -4

    def test_decode_ccsds_27_wants_the_viterbi_scaling(self):
        """Errors come in runs of some three bytes, so their variance is 4 times their count."""
        for ebn0_db in (2, 3, 4, 40):
            raw = ccsds_errors(ebn0_db, 30_000, 1).sum()
            ours = ccsds_errors(ebn0_db, 30_000, 0.01, blindsnr.llr_ff(scaling="viterbi")).sum()
            assert ours <= raw + 3 * (4 * (raw + ours)) ** 0.5
        assert (
            ccsds_errors(3, 30_000, 1, blindsnr.llr_ff()).sum()
            > 5 * ccsds_errors(3, 30_000, 1).sum()
        )

    def test_the_polar_list_decoder_does_as_well_as_with_true_llrs(self):
        for ebn0_db, most in ((1.5, 0.5), (40, 0)):
            link = Link.simulate("polar", ebn0_db, 100)
            ours = link.lost(100, blindsnr.llr_ff(), decoder=polar_list_decoder())
            assert abs(excess(ours, link.lost(link.true_scale, decoder=polar_list_decoder()))) < 3
            assert ours.mean() <= most

    def test_repaired_llrs_save_frames_from_impulses(self):
        for code, scaling, ebn0_db in (("ldpc", "ldpc", 3.5), ("cc", "viterbi", 6)):
            link = Link.simulate(code, ebn0_db, 30).with_impulses(0.03, 10)
            ours = link.lost(0.01, blindsnr.llr_ff(scaling=scaling))
            assert ours.sum() <= 2
            assert link.lost(0.01, blindsnr.llr_ff(scaling=scaling, robust=False)).sum() >= 15

    @pytest.mark.backend_free
    def test_16qam_through_ldpc_does_as_well_as_with_true_llrs(self):
        link, rng, snr_db = Link.simulate("ldpc", 40, 150), np.random.default_rng(0), 10.3
        labels = encode("ldpc", link.bits).reshape(-1, 4) @ [8, 4, 2, 1]
        z = NAMED["16qam"].array[labels] + rng.normal(
            0, (2 * 10 ** (snr_db / 10)) ** -0.5, 2 * len(labels)
        ).view(complex)
        ours = replace(link, received=llr(1e4 * z, modulation="16qam", scaling="ldpc")).lost(1)
        ideal = replace(link, received=true_llr(z, snr_db, "16qam").astype("f4")).lost(1)
        assert 0 < ideal.mean() < 0.5
        assert excess(ours, ideal) < 3


@pytest.mark.slow
@pytest.mark.backend_free
@pytest.mark.parametrize("code", CODES)
@pytest.mark.parametrize("wrapper", WRAPPERS)
def test_we_lose_no_more_frames_than_raw_samples_or_ideal_llrs(code, wrapper):
    if is_broken(code, wrapper):
        pytest.skip("this GNU Radio's async_decoder cannot run its LDPC decoder")
    for ebn0_db, cell in cells(code, wrapper, 24 if code == "ldpc" else 100):
        ours = cell.ours()
        assert len(ours) == len(cell.link.bits)
        if ours.sum() > 2:  # fewer cannot be significant
            assert max(excess(ours, theirs) for theirs in cell.peers()) < 3, (ebn0_db, cell.fault)
        assert ebn0_db < 15 or not ours.any(), (ebn0_db, cell.fault)


def test_each_scaling_keeps_to_its_decoder_s_range():
    y = np.r_[bpsk(1024, -3), np.zeros(1024), bpsk(1024, 30)]
    y[5] = 100
    held, true = llr(y, scaling="ldpc"), llr(y)
    assert (np.abs(held).min(), np.abs(held).max()) == (np.float32(0.001), 10)
    assert (held[true != 0] * true[true != 0] > 0).all()
    assert np.abs(llr(y, scaling="viterbi", robust=False)).max() == np.float32(2.6)
