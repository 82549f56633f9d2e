"""The demodulator of binary FSK, from I and Q, from an FM receiver's audio, or as AFSK.

`radio` or `audio` finds a seed: a rough carrier, modulation index and clock for some of a burst.
`following` fits that by expectation maximisation (`detection` on the `trellis`, then `fitting`),
and extends it to the whole `burst`. `afsk` first makes its audio look like I and Q.
"""

from __future__ import annotations

from functools import partial
from itertools import compress
from typing import NamedTuple

import numpy as np

from ...core import checks
from ...core.array_types import Floats, Symbols
from ...core.errors import Finding
from ...dsp import filters, rate_lines
from ...dsp.clock import Forecast
from ...dsp.mixing import Track
from ...dsp.ridges import Ridge
from ..demodulator import Band, Demodulator, Detected, MeasuredBurst, Setup
from . import acquisition, afsk, audio, output, radio
from .burst import Burst

#: The doubts on a signal whose envelope is not steady, and on one whose bits come only in runs.
_NOT_FSK, _OVERSAMPLED = "not_fsk", "oversampled"
#: FM audio is decimated to this many samples a symbol.
_AUDIO_SPS = 4.0
#: The range of a deviation that is given, in bauds.
_DEVIATIONS = 1 / 8, 8
#: A radio's audio filters make AFSK's envelope ripple this many times as much as a radio's I and Q.
_AFSK_RIPPLE = 3


class _Details(NamedTuple):
    """What `acquire` hands on."""

    band: Band  # The one that the bursts were found in.
    bursts: list[Burst]
    tilt: float  # Of AFSK's audio.


class Fsk(Demodulator):
    """`Demodulator` describes each step."""

    gives_llrs = True
    line_finders = rate_lines.in_audio, rate_lines.in_envelope

    def __init__(self, setup: Setup) -> None:
        _check(setup)
        self._index = setup.deviation and 2 * setup.deviation / setup.baud
        self._subcarrier = subcarrier = (setup.subcarrier or 0) / setup.baud
        self._is_real, self.takes_fm_audio = setup.is_real, setup.is_real and not subcarrier
        if self.takes_fm_audio:
            self.bandwidth, self.least_sps, self.fixed_carrier = 1.0, _AUDIO_SPS, 0.0
        elif setup.is_real:
            self.bandwidth, self.fixed_carrier = (self._index or 1) + 1, subcarrier
            self.least_sps = (subcarrier + self.bandwidth) / filters.PASSBAND
        elif subcarrier:
            self.bandwidth = afsk.WIDEST * subcarrier
            self.least_sps = self.bandwidth / 2 / filters.PASSBAND
        else:  # The search may settle on either tone, so the band must reach the other from there.
            self.bandwidth = (self._index or acquisition.MOST_INDEX) + 1
            self.pull_in = max(self.bandwidth / 2, self.pull_in)
            self.least_sps = max(self.bandwidth, 3) / filters.PASSBAND

    def acquire(self, band: Band, is_held: bool) -> Ridge:
        """FSK's carrier shows only once its bits are decided, so this fits each burst."""
        before = band.before.bursts if band.before else []
        band, fm, tilt = band._replace(before=None), None, 0.0
        if self._subcarrier:
            if not self._is_real:
                fm = afsk.discriminated(band, self._subcarrier)
                band = fm.band
            tilt = afsk.tilt(band)
            band = band._replace(samples=afsk.tilted(band, band.samples, -tilt))
        if self.takes_fm_audio:
            bursts = audio.bursts_in(band, before, self._index)
        elif self._subcarrier:
            tones = acquisition.Tones.at(self._subcarrier, 0, self._index)
            bursts = radio.bursts_in(band, before, lambda _: tones)
        else:
            locate = partial(acquisition.keyed_tones, band, self._index)
            bursts = radio.bursts_in(band, before, locate)
        ridge = output.ridge(band, bursts)._replace(details=_Details(band, bursts, tilt))
        if self.takes_fm_audio:  # Its offset has no scale either.
            return ridge._replace(track=Track.steady(0))
        return ridge._replace(track=fm.carrier([each.span for each in bursts])) if fm else ridge

    def demodulate(self, band: Band, ridge: Ridge, forecast: Forecast) -> Detected:
        """Join the bursts' LLRs, and measure each."""
        band, bursts, _ = ridge.details
        times, llrs = output.joined(band, bursts, forecast)
        measured = [self._measured(burst, times) for burst in bursts]
        sound = [*compress(bursts, (_NOT_FSK not in each.doubts for each in measured))]
        rate = output.rate(bursts) if bursts else forecast.rate
        powers = output.powers(band, sound)
        return Detected(llrs, times, ridge, rate, bool(bursts), 1, measured, powers)

    def _measured(self, burst: Burst, times: Floats) -> MeasuredBurst:
        rows, model, (amplitudes, noise) = burst.span.among(times), burst.model, burst.levels
        gammas = np.interp(times[rows], model.times, amplitudes) ** 2 / noise
        doubts = (_OVERSAMPLED,) * burst.is_oversampled
        if self.takes_fm_audio:  # The noise is brought to the scale that was assumed.
            gammas *= (model.index / (self._index or audio.ASSUMED_INDEX)) ** 2
            return MeasuredBurst(rows, gammas, None, doubts)
        is_fsk = burst.has_a_steady_envelope(_AFSK_RIPPLE if self._subcarrier else 1)
        return MeasuredBurst(rows, gammas, model.index / 2, (_NOT_FSK,) * (not is_fsk) + doubts)

    def remodulated(self, band: Band, demodulated: Detected, symbols: Symbols) -> Symbols | None:
        """Put the posterior mean of each burst back on its carrier."""
        if self._subcarrier and not self._is_real:
            return None
        _, bursts, tilt = demodulated.ridge.details
        samples = output.remodulated(band, bursts)
        return afsk.tilted(band, samples, tilt) if self._subcarrier else samples

    def finding(self, doubt: str, baud: float) -> Finding:
        """Name what the signal is more likely to be."""
        if doubt == _OVERSAMPLED:
            return Finding(
                doubt, "the bits come only in runs, so the baud rate is too high. Pass --baud auto."
            )
        return Finding(
            doubt,
            "the envelope is not steady, so this is not FSK, or a filter has cut into it. If it is "
            "PSK, pass --baud auto with no --modulation.",
        )


def _check(setup: Setup) -> None:
    """Raise ValueError unless the samples can hold the signal."""
    samp_rate, baud, _, is_real, deviation, subcarrier = setup
    if samp_rate < 2 * baud:
        checks.reject("samp_rate", samp_rate, f"at least {2 * baud:g}, to hold {baud:g} baud")
    highest = (samp_rate - baud) / 2
    least, most = baud / 2, highest if is_real else samp_rate / 4
    if subcarrier and not least <= subcarrier <= most:
        checks.reject("subcarrier", subcarrier, f"from {least:g} to {most:g} Hz at these rates")
    least, most = (each * baud for each in _DEVIATIONS)
    most = min(most, subcarrier or (most if is_real else highest))
    if deviation and not least <= deviation <= most:
        checks.reject("deviation", deviation, f"from {least:g} to {most:g} Hz at these rates")
