"""Remakes examples/ccsds.wav."""

from __future__ import annotations

import numpy as np
from tables import PLOTS

from simulated.ccsds_links import EXAMPLE_FRAMES, METEOR, with_parity, write


def main() -> None:
    PLOTS.mkdir(parents=True, exist_ok=True)
    codeblocks = with_parity(np.array([[*text.encode()] for text in EXAMPLE_FRAMES], np.uint8))
    write(PLOTS / "ccsds.wav", METEOR, codeblocks, "PCM_U8", inverts_g2=False)


if __name__ == "__main__":
    main()
