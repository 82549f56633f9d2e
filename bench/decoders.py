"""Frame error rates through gr-fec's decoders."""

from __future__ import annotations

import numpy as np
from gnuradio import blindsnr
from gnuradio.blindsnr.cli.plot import new_figure
from gnuradio.blindsnr.estimation.scaling import SCALINGS
from tables import save, table

from simulated.fec_chains import Link, ccsds_errors, ldpc_decoder


def _row(code: str, ebn0_db: float, frames: int) -> tuple[object, ...]:
    link = Link.simulate(code, ebn0_db, frames)
    lost = [link.lost(link.true_scale)]
    lost += [link.lost(100, blindsnr.llr_ff(scaling=scaling)) for scaling in SCALINGS]
    return code, ebn0_db, frames, *(f"{frames.mean():.3f}" for frames in lost)


def _raw_and_ours(link: Link, gain: float) -> tuple[float, float]:
    """The share of frames lost. Raw samples go to a decoder at its default sigma."""
    raw = link.lost(gain, decoder=ldpc_decoder(sigma=0.5))
    return raw.mean(), link.lost(gain, blindsnr.llr_ff(scaling="ldpc")).mean()


def _picture(frames: int = 400, ebn0_db: float = 3) -> None:
    link = Link.simulate("ldpc", ebn0_db, frames)
    gains, percents = (0.01, 0.1, 0.3, 0.5, 1, 2, 3, 10, 100), (0, 0.5, 1, 2, 3, 5)
    by_gain = [_raw_and_ours(link, gain) for gain in gains]
    by_impulses = [_raw_and_ours(link.with_impulses(p / 100, 10), 1) for p in percents]

    figure = new_figure(8, 3.2)
    figure.suptitle(f"LDPC (1800, 902) at Eb/N0 {ebn0_db} dB, {frames} frames a point")
    left, right = figure.subplots(1, 2, sharey=True)
    for axes, label, places, curves in (
        (left, "receiver gain", gains, by_gain),
        (right, "impulses, % of samples", percents, by_impulses),
    ):
        raw, ours = 100 * np.transpose(curves)
        table(
            "Frames lost, %", (label, *places), (("Raw", *raw.round(1)), ("Ours", *ours.round(1)))
        )
        axes.plot(places, raw, "C3s-", label="raw samples")
        axes.plot(places, ours, "C0o-", label="with Blind LLR")
        axes.set_xlabel(label)
        axes.grid(alpha=0.3)
    left.set(xscale="log", ylabel="frames lost, %")
    right.legend(loc="center right")
    save(figure, "ldpc.png")


def main() -> None:
    cases = (("ldpc", 2, 500), ("tpc", 5, 3000), ("polar", 2.5, 2000), ("cc", 3, 5000))
    table(
        "Frame error rates; ours at a gain of 100",
        ("Code", "Eb/N0, dB", "Frames", "True LLRs", *(f'`"{name}"`' for name in SCALINGS)),
        (_row(*case) for case in cases),
    )
    fronts = [[], *([blindsnr.llr_ff(scaling=scaling)] for scaling in SCALINGS)]
    table(
        "Decode CCSDS 27 at Eb/N0 3 dB: bytes wrong in 200,000",
        ("Raw samples at unit gain", *(f'`"{name}"`' for name in SCALINGS)),
        [[ccsds_errors(3, 200_000, 100 if front else 1, *front).sum() for front in fronts]],
    )
    _picture()


if __name__ == "__main__":
    main()
