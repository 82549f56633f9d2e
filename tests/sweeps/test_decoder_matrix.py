"""Frame errors for each of gr-fec's codes in each of its wrappers, on the same received frames."""

import pytest
from fec_chains import CODES, WRAPPERS
from fec_matrix import cells, excess, is_broken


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
