"""Each modulation under each kind of fading and phase noise."""

import numpy as np
import pytest
from links import MOTIONS, WORKING, send

from support import assert_followed, at_length

COUNT = 1 << 15
#: docs/channels.md has these among the limits.
BEYOND = {("8PSK", "Rice"), ("256QAM", "Rayl"), ("256QAM", "Rice")}


@at_length
@pytest.mark.parametrize("window", [1024, "auto"])
@pytest.mark.parametrize("above", [3, 14])
@pytest.mark.parametrize(
    ("name", "motion"),
    [
        (name, motion)
        for name in WORKING
        for motion in MOTIONS
        if (name != "real BPSK" or "ripple" in motion or "Rayleigh" in motion)
        and (name, motion[:4]) not in BEYOND
    ],
)
def test_a_moving_gain_is_followed(name, motion, above, window):
    rng, count = np.random.default_rng(0), COUNT // 2 if name == "256QAM" else COUNT
    sent = send(rng, name, WORKING[name][1] + above, count, MOTIONS[motion](rng, count))
    assert_followed(sent, window)
