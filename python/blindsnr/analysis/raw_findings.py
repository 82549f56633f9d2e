"""The warnings about a raw capture, and what it holds if that is not what it was said to hold."""

from __future__ import annotations

from dataclasses import replace
from typing import Protocol

import numpy as np

from ..core.array_types import Symbols
from ..core.errors import Finding
from ..dsp.clock import TOLERANCE
from ..equalizer.watch import WORTH_A_WARNING, trial_gain_db
from ..estimation import estimate
from ..receivers import Plan, ReceivedSegment, receive
from ..receivers.verdicts import SLIPS
from . import spectrum
from .baud_search import CLEARER, is_clearer
from .capture import CaptureReceiver

ADVICE = (
    "It may be too weak, or AFSK on an FM carrier, which needs --subcarrier. Check --samp-rate."
)
ELSEWHERE = "Leave out --carrier. Any --span must reach it too."
_NO_CLOCK = Finding(
    "not_psk", "there is a carrier, but no symbol clock at any rate, so this is not PSK. " + ADVICE
)
#: I and Q that are read as one real stream lose more than this, 0.5 dB, to a mirror image.
_MIRRORED = 1.12
#: Another signal is looked for at these multiples of the baud rate.
_WIDTHS = 1, 3, 10, 30, 100
#: Against interference these roll-offs are tried, and one is named if it gains _BETTER dB.
_ROLLOFFS, _BETTER = (0.2, 0.35, 0.5, 0.7, 1.0), 0.7


class SecondPass(Protocol):
    """A second pass over the capture, with other assumptions."""

    def __call__(self, *, anywhere: bool = False, as_iq: bool = False) -> CaptureReceiver | None:
        """The capture's PSK at any rate: on the carrier that was given, or `anywhere`."""


def findings(received: CaptureReceiver, search: SecondPass, iq_format: str | None) -> list[Finding]:
    """Return the warnings about a received capture. `iq_format` is set if it may be I and Q."""
    is_explained = received.is_convincing or "manchester" in received.mismatches
    best = received if is_explained else search()
    if iq_format and _is_iq(received, best, search):
        return [complex_as_real(iq_format)]
    if best and best is not received:
        is_better = not received.is_locked or is_clearer(best, received)
        if is_better and (finding := _other_settings(received, best)):
            return [finding]
    plan, clearest = received.plan, received.clearest
    if received.mismatches:
        mismatch = plan.demodulator.finding(received.mismatches[0], plan.baud)
        return [*filter(None, (mismatch, clearest and _any_other_signal(plan, clearest)))]
    if received.is_locked and plan.demodulator.gives_llrs:
        return []
    if received.is_locked and clearest:
        cut_band = spectrum.cut_band(clearest.carrier or 0, plan)
        warnings = received.neighbours.finding(), cut_band, _pulse(received, clearest)
        return [*filter(None, (*warnings, _slips(received)))]
    if received.carrier is not None:
        return [] if best else [_NO_CLOCK]
    message = f"no {plan.modulation.upper()} signal of that baud was found"
    if best := best or search(anywhere=True):
        message += f" there, but one lies near {best.carrier:.0f} Hz. {ELSEWHERE}"
    else:
        message += ", and no PSK or FSK of any other. " + ADVICE
    return [Finding("no_carrier", message)]


def complex_as_real(iq_format: str) -> Finding:
    """Return the warning for interleaved I and Q that were read as real samples."""
    return Finding(
        "complex_as_real",
        f"these samples are I and Q in turn, and were read as real. Pass --format {iq_format}.",
    )


def _paired(samples: Symbols) -> Symbols:
    """Real samples as I and Q."""
    return np.ascontiguousarray(samples[: len(samples) // 2 * 2]).view(np.complex64)


def _is_iq(received: CaptureReceiver, best: CaptureReceiver | None, search: SecondPass) -> bool:
    """Read as real, I and Q can pass for a signal at half their baud rate, and so the reverse."""
    if best is None or best.clearest is None:
        return search(as_iq=True) is not None
    if best.plan.demodulator.gives_llrs:
        return False
    samples = best.clearest.samples[best.clearest.start % 2 :]
    iq_plan = replace(best.plan, baud=2 * best.baud, real=False)
    as_iq = CaptureReceiver.over(_paired(samples), iq_plan, None)
    as_real = CaptureReceiver.over(samples, best.plan, None)
    if not as_iq.is_convincing:
        anywhere = None if best is received else search(as_iq=True)
        return anywhere is not None and anywhere.gamma > CLEARER * best.gamma
    # With little lost to the mirror image, either reading could be right, so more evidence is
    # needed.
    mirror = best.plan.samp_rate / 2 - (best.carrier or 0)
    has_mirror = best.neighbours.has_signal_near(mirror)
    is_likely = has_mirror or abs(as_iq.baud / received.plan.baud - 1) < TOLERANCE
    return as_iq.gamma > as_real.gamma * (1 / _MIRRORED if is_likely else _MIRRORED)


def _other_settings(received: CaptureReceiver, best: CaptureReceiver) -> Finding | None:
    modulation, rate = best.plan.modulation, best.baud / received.plan.baud
    is_other_rate = abs(rate - 1) > TOLERANCE
    flags = {}
    if is_other_rate:
        flags["baud"] = f"{best.baud:.5g}"
    if modulation != received.plan.modulation:
        flags["modulation"] = modulation
    if best.plan.subcarrier and not received.plan.subcarrier:
        flags["subcarrier"] = f"{best.carrier:.0f}"
    if not flags:
        return None
    remedy = " ".join(f"--{name} {value}" for name, value in flags.items())
    what = f"{modulation.upper()} at {best.baud:.5g} baud"
    is_not_psk = best.plan.demodulator.gives_llrs and "modulation" in flags
    return Finding(
        "not_psk" if is_not_psk else next(iter(flags)), f"the signal is {what}: pass {remedy}."
    )


def _any_other_signal(plan: Plan, clearest: ReceivedSegment) -> Finding | None:
    """The strongest signal is of no use, so the one that is wanted may have any width."""
    plans = (
        replace(plan, baud=plan.baud * times)
        for times in _WIDTHS
        if 4 * times <= plan.samp_rate / plan.baud
    )
    for neighbours in map(spectrum.Neighbours, plans):
        neighbours.look(clearest.samples, clearest.carrier or 0)
        if finding := neighbours.finding():
            return finding
    return None


def _slips(received: CaptureReceiver) -> Finding | None:
    if not (times := received.slips):
        return None
    more = f" and {len(times) - 1} more times" * (len(times) > 1)
    return Finding(
        SLIPS,
        f"the receiver lost the carrier's phase after {max(times[0], 0):.1f} s{more}, so the LLRs "
        "may change sign there. The signal is too weak for so unsteady a carrier.",
    )


def _pulse(received: CaptureReceiver, clearest: ReceivedSegment) -> Finding | None:
    """Warn of intersymbol interference that is left in the best windows."""
    plan, windows = received.plan, clearest.symbols[received.best_windows]
    modulation, length = plan.demodulator.symbol_modulation, windows.shape[1]
    if (cost := trial_gain_db(windows.ravel(), modulation)) < WORTH_A_WARNING:
        return None

    def best_db(rolloff: float) -> float:
        settings = plan.samp_rate, plan.baud, plan.modulation, rolloff, carrier
        z = receive(clearest.samples, *settings, equalize=plan.equalize)
        rows = z[: len(z) // length * length].reshape(-1, length)
        return estimate(rows, modulation=modulation).snr_db.max()

    carrier = plan.nearest_carrier(clearest.carrier or 0)
    widest = plan.samp_rate / plan.baud / (1 + plan.real) - 1
    rolloffs = {plan.rolloff, *(each for each in _ROLLOFFS if each <= widest)}
    tried = {each: best_db(each) for each in rolloffs}
    rolloff = max(tried, key=tried.__getitem__)
    gained = tried[rolloff] - tried[plan.rolloff]
    remedy = f" --rolloff {rolloff:g} reads {gained:.1f} dB more." if gained > _BETTER else ""
    remedy += " Leave out --no-equalize." * (not plan.equalize)
    return Finding(
        "pulse",
        f"the pulse is not a root-raised cosine of roll-off {plan.rolloff:g}, or a filter or an "
        f"echo has changed it. Neighbouring symbols interfere, which costs about {cost:.0f} dB."
        + remedy,
    )
