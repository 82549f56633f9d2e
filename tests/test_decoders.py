"""Frame errors through gr-fec's own decoders. Each comparison is on the same received frames."""

import numpy as np
from fec_chains import Link, ldpc_decoder
from gnuradio import blindsnr, gr_unittest


def excess(ours, theirs):
    """How many more frames `ours` lost, in standard errors of that difference (McNemar)."""
    assert len(ours) == len(theirs)
    return (ours.sum() - theirs.sum()) / np.sqrt(max((ours != theirs).sum(), 1))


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
