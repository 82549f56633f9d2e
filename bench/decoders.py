"""Frame error rates through gr-fec's decoders."""

from __future__ import annotations

import numpy as np
from fec_chains import Link, ldpc_decoder
from gnuradio import blindsnr
from gnuradio.blindsnr.cli.plot import new_figure
from tables import save, table


def _row(code: str, ebn0_db: float, frames: int) -> tuple[object, ...]:
    link = Link.simulate(code, ebn0_db, frames)
    lost = [link.lost(link.true_scale)]
    lost += [link.lost(100, blindsnr.llr_ff(scaling=scaling)) for scaling in ("llr", "viterbi")]
    return code, ebn0_db, frames, *(f"{frames.mean():.3f}" for frames in lost)


def _ldpc_against_gain(frames: int = 1000) -> None:
    link = Link.simulate("ldpc", 2, frames)
    gains = (0.01, 0.1, 0.5, 0.7, 1, 1.4, 2, 10, 100)
    ideal = link.lost(link.true_scale).mean()
    ours = [link.lost(gain, blindsnr.llr_ff(window=1800)).mean() for gain in gains]
    raw = [link.lost(gain, decoder=ldpc_decoder(sigma=0.5)).mean() for gain in gains]
    table(
        f"LDPC at Eb/N0 2 dB, {frames} frames; true LLRs lose {ideal:.3f}",
        ("Gain", *gains),
        (("`llr_ff`", *np.round(ours, 3)), ("Raw", *np.round(raw, 3))),
    )

    figure = new_figure(6.4, 4.2)
    axes = figure.subplots()
    error = 1.96 * np.sqrt(ideal * (1 - ideal) / frames)
    axes.axhspan(
        max(ideal - error, 1e-3), ideal + error, color="0.85", label="true LLRs, 95% range"
    )
    axes.loglog(gains, raw, "C0s-", label="raw samples, default sigma")
    axes.loglog(gains, ours, "C3o-", label="llr_ff")
    axes.set(xlabel="receiver gain", ylabel="frame error rate", ylim=(1e-3, 1.5))
    axes.set_title(f"LDPC (1800, 902) at Eb/N0 2 dB, {frames} frames")
    axes.grid(alpha=0.3)
    axes.legend(loc="center left")
    save(figure, "ldpc.png")


def main() -> None:
    table(
        "Frame error rates; ours at a gain of 100",
        ("Code", "Eb/N0, dB", "Frames", "True LLRs", '`scaling="llr"`', '`scaling="viterbi"`'),
        (
            _row(*case)
            for case in (("ldpc", 2, 1000), ("tpc", 5, 3000), ("cc", 3, 5000), ("cc", 4, 5000))
        ),
    )
    _ldpc_against_gain()


if __name__ == "__main__":
    main()
