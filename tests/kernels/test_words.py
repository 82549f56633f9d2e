"""The sync word's kernels, against their definitions a place at a time."""

import numpy as np
import pytest
from gnuradio.blindsnr import kernels
from gnuradio.blindsnr.framing import evidence
from gnuradio.blindsnr.kernels import CusumSettings, WordModel
from numpy.lib.stride_tricks import sliding_window_view


@pytest.mark.parametrize(("stride", "symbols"), [(1, 1), (1, 32), (2, 27), (3, 8), (8, 700)])
@pytest.mark.parametrize("places", [1, 17, 512, 1100])
def test_the_ratios_are_exact_sums_over_the_known_bits(stride, symbols, places):
    rng, largest = np.random.default_rng(0), 40
    patterns = rng.integers(-1, 2, (3, stride * symbols))
    tables = rng.integers(-100, 100, (2, 2 * largest + 1)) / 8
    llrs = rng.normal(0, 30, stride * (symbols + places - 1)).astype("f4")
    word = WordModel(patterns.astype("f4"), stride, tables.astype("f4"), 4.5)
    ratios, scores = np.empty((2, len(patterns), places), "f4")
    kernels.active.match_word(llrs, word, ratios, scores)

    steps = np.rint(llrs).clip(-largest, largest).astype(int)
    at_places = sliding_window_view(steps, patterns.shape[1])[::stride]
    for pattern, own_ratios, own_scores in zip(patterns, ratios, scores, strict=True):
        agreement = (pattern * at_places)[:, pattern != 0]
        intact, flawed = tables[:, agreement + largest].sum(axis=2)
        np.testing.assert_array_equal(own_ratios, np.maximum(intact, flawed - 4.5))
        expected = agreement.sum(axis=1) / np.sqrt(1 + (agreement**2).sum(axis=1))
        np.testing.assert_allclose(own_scores, expected, 1e-5)


@pytest.mark.parametrize(("period", "reach"), [(1, 0), (3, 2), (40, 2), (600, 2)])
def test_evidence_passes_from_frame_to_frame(period, reach):
    cusum = CusumSettings(period, reach, link=0.75, slip=4, most_shared=6, most_carried=10)
    ratios = np.random.default_rng(0).integers(-30, 9, (3, 1500)).astype("f4")
    carried, carried_by = (np.zeros(period + reach + 1500, kind) for kind in ("f4", "i2"))
    kernels.active.carry_evidence(ratios, cusum, carried, carried_by, sums := np.empty_like(ratios))

    for place, own in enumerate(ratios.T):
        before = np.full(3, max(carried[place : place + 2 * reach + 1].max() - cusum.slip, 0.0))
        in_step = carried_by[place + reach]
        before[in_step] = max(before[in_step], carried[place + reach])
        passed_on = before + np.minimum(own - cusum.link, cusum.most_shared)
        assert sums[:, place].tolist() == (before + own).tolist()
        assert carried[place + period + reach] == min(passed_on.max(), cusum.most_carried)
        assert passed_on[carried_by[place + period + reach]] == passed_on.max()


@pytest.mark.parametrize("bits", [12, 16, 32, 64])
def test_the_floor_under_the_tail_rules_out_no_rare_match(bits):
    rng, counts = np.random.default_rng(0), []
    for probability in 2 ** -rng.uniform(6, min(bits, 24), 20):
        agreement = rng.normal(rng.uniform(0, 4, (500, 1)), 1, (500, bits))
        agreement *= rng.lognormal(0, rng.uniform(0, 1.5, (500, 1)), agreement.shape)
        agreement = agreement[agreement.sum(axis=1) > 0]
        ruled_out = agreement[~evidence.may_be_rare(agreement, probability)]
        counts.append(len(ruled_out))
        assert not evidence.are_rare(ruled_out, probability).any()
    assert sum(counts) > 100
