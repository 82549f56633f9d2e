"""For the windows that failed the cheap check: what is wrong, the repaired fit, and its LLRs."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import kernels, theory
from ..kernels import Column, Method, Rows, formulas
from ..samples import BITS_PER_SYMBOL, Symbols, rails
from ..theory import Floats
from . import fitting, misfit, model, phase, steadiness
from .cells import Sorted
from .impairments import Impairment
from .model import MODEL, Models

#: A record for each window. All zeros stand for one that passed the check.
VERDICT = np.dtype(
    [
        ("impairments", np.int64),
        ("distrusted", bool),
        ("phase", float),
        ("turn", float),  # the phase, where it is removed
        ("idle", float, 2),  # complex BPSK with impulses: the centre and width of Q
        ("plain", float, 2),  # the RATIO and POWER that a repair took the place of
        ("evidence", float),  # samples' worth; 0 unless the models below hold
        ("fitted", MODEL, 2),  # for each rail; BPSK's one stands twice
        ("scaling", MODEL, 2),  # the same, as the LLRs use them
    ],
    align=True,
)
Verdicts = NDArray[Any]
Flags = NDArray[np.bool_]

#: A shorter window is taken as it comes.
FEWEST = 16
#: The RMS of the LLRs of a spinning carrier: they keep their signs, and claim next to nothing.
_SPINNING_LLR = 0.1


def unexamined(count: int) -> Verdicts:
    return np.zeros(count, VERDICT)


def examine(symbols: Symbols, table: Floats, modulation: str) -> Verdicts:
    """`table` is the plain fit by `auto`. The rows of repaired windows are rewritten."""
    verdicts = unexamined(len(symbols))
    with np.errstate(all="ignore"):
        if symbols.dtype.kind == "c":
            _examine_complex(symbols, table, modulation, verdicts)
        else:
            _examine_rails(symbols, table, 1, verdicts)
    return verdicts


def _note(verdicts: Verdicts, where: Flags, impairment: Impairment, distrust: bool = False) -> None:
    verdicts["impairments"] |= where * int(impairment)
    verdicts["distrusted"] |= where & distrust


def _apart(rows: Rows, bits: int) -> Rows:
    """A row for each rail."""
    return rows.reshape(len(rows), -1, bits).transpose(0, 2, 1).reshape(len(rows) * bits, -1)


def _examine_complex(symbols: Symbols, table: Floats, modulation: str, verdicts: Verdicts) -> None:
    bits = BITS_PER_SYMBOL[modulation]
    carrier = phase.examine(symbols, modulation)
    if len(some := np.flatnonzero(carrier.is_turned)):
        symbols = symbols.copy()
        symbols[some], is_clipped = _unclipped(symbols[some])
        if is_clipped.any():
            verdicts["impairments"][some[is_clipped]] = Impairment.CLIPPING
            carrier = phase.examine(symbols, modulation)
    verdicts["phase"], verdicts["turn"] = carrier.phase, carrier.phase * carrier.is_turned
    rows = rails(symbols := phase.turned(symbols, verdicts["turn"]), modulation)
    if len(some):
        kernels.active.fit(rows, Method.AUTO, 0, table)

    _examine_where(~carrier.is_spinning, rows, table, bits, verdicts)
    if bits == 1 and len(some := np.flatnonzero(verdicts["impairments"] & Impairment.IMPULSES)):
        q = Sorted.of(symbols.imag[some])
        low, centre, high = q.at(np.outer(q.n, [0.16, 0.5, 0.84])).T
        width = np.fmax((high - low) / 2, verdicts["fitted"]["sigma"][some, 0])
        verdicts["idle"][some] = np.transpose([centre, width])
    is_sound = ~carrier.is_spinning & (verdicts["impairments"] & Impairment.CLIPPING == 0)
    is_jittery = carrier.least_gamma > 1.4 * bits * table[:, Column.GAMMA]
    _note(verdicts, carrier.is_turned, Impairment.PHASE)
    _note(verdicts, carrier.is_offset, Impairment.DC_OFFSET)
    _note(verdicts, is_sound & is_jittery, Impairment.PHASE_NOISE, distrust=True)
    _note(verdicts, carrier.is_one_line & (bits == 2), Impairment.MISFIT, distrust=True)
    _note(verdicts, carrier.is_spinning, Impairment.UNLOCKED, distrust=True)
    if len(some := np.flatnonzero(carrier.is_spinning)):
        _read_the_envelope(some, carrier, table, bits, verdicts)


def _unclipped(symbols: Symbols) -> tuple[Symbols, Flags]:
    """A turn would smear the piles of I and Q, so they are spread out before it."""
    iq = _apart(symbols.view(np.float32), 2).copy()
    top, bottom = (iq == end.reduce(iq, axis=1, keepdims=True) for end in (np.fmax, np.fmin))
    is_clipped = (top | bottom).sum(axis=1) > 6 + iq.shape[1] / 200
    if len(some := np.flatnonzero(is_clipped)):
        models = fitting.fit(Sorted.of(iq[some])).models
        iq[some], is_clipped[some] = model.unclipped(models, iq[some]), model.is_clipped(models)
    return iq[0::2] + 1j * iq[1::2], is_clipped[0::2] | is_clipped[1::2]


def _read_the_envelope(
    some: NDArray[np.intp], carrier: phase.Carrier, table: Floats, bits: int, verdicts: Verdicts
) -> None:
    gamma = np.minimum(carrier.gamma[some] / bits, theory.MAX_GAMMA)
    noise = carrier.power[some] / (1 + bits * gamma) / 2
    models: Models = np.zeros(len(some), MODEL)
    models["sigma"] = np.sqrt(carrier.power[some] / 2)
    models["mu"] = models["sigma"] * _SPINNING_LLR / 2
    models["size"], models["low"], models["high"] = 1, -np.inf, np.inf
    verdicts["fitted"][some] = verdicts["scaling"][some] = models[:, None]
    # The envelope tells less of γ than a locked rail does: half as much at high SNR.
    verdicts["evidence"][some] = table[some, Column.COUNT] * gamma / (1 + gamma) / 2 + 1
    verdicts["plain"][some] = table[some][:, [Column.RATIO, Column.POWER]]
    table[some, Column.MEAN :] = np.transpose(
        [
            0 * gamma,
            noise * (1 + 2 * gamma),
            theory.h(gamma),
            gamma,
            _SPINNING_LLR / models["sigma"],
        ]
    )


def _examine_where(where: Flags, rows: Rows, table: Floats, bits: int, verdicts: Verdicts) -> None:
    """`_examine_rails` for some of the windows."""
    if where.any():
        found, judged = table[where], verdicts[where]
        _examine_rails(rows[where], found, bits, judged)
        table[where], verdicts[where] = found, judged


def _examine_rails(rows: Rows, table: Floats, bits: int, verdicts: Verdicts) -> None:
    samples = Sorted.of(each := _apart(rows, bits))

    def on_any_rail(values: Flags) -> Flags:
        return values.reshape(-1, bits).any(axis=1)

    is_hard = on_any_rail((samples.levels <= 2 + (samples.zeros > 0)) & (samples.n >= FEWEST // 2))
    _note(verdicts, is_hard, Impairment.CLIPPING, distrust=True)
    if (unfit := is_hard | on_any_rail((samples.n < FEWEST // 2) | (samples.levels < 3))).any():
        _note(verdicts, unfit & ~is_hard, Impairment.MISFIT, distrust=True)
        _examine_where(~unfit, rows, table, bits, verdicts)
        return

    models, evidence, _ = fit = fitting.fit(samples)
    n, gamma, is_clipped = samples.n, model.gamma(models), model.is_clipped(models)
    sizes = np.abs(model.unclipped(models, each) - models["offset"][:, None])
    sizes[(samples.zeros > 0)[:, None] & (each == 0)] = np.nan
    harm = misfit.harm(samples, fit, sizes).reshape(-1, bits).max(axis=1)

    # An offset or zeros count from about 0.15 dB of harm.
    repairs = {
        Impairment.IMPULSES: models["share"] > 0,
        Impairment.DC_OFFSET: (models["offset"] / models["mu"]) ** 2 * (1 + 2 * gamma) > 0.05,
        Impairment.CLIPPING: is_clipped,
        Impairment.ZEROS: samples.zeros * (1 + 2 * gamma) > 0.02 * n,
    }
    for impairment, found_on in repairs.items():
        _note(verdicts, on_any_rail(found_on) & (harm < misfit.FAR), impairment)
    is_repaired = (
        verdicts["impairments"] != 0
    )  # so far, all that is noted calls for the wider model
    _adopt(is_repaired, models.reshape(-1, bits), n, evidence, table, verdicts)

    # One symbol alone cannot be told from an offset, nor a symbol wholly in a pile from any other.
    minority = np.minimum(models["ones"], 1 - models["ones"]) * n
    is_one_sided = (minority < 2 + n / (1 + 10 * gamma**2) / 10) & (gamma > 0.2) & (n >= 64)
    _note(verdicts, on_any_rail(is_one_sided), Impairment.DC_OFFSET, distrust=True)
    _note(
        verdicts, on_any_rail(is_clipped & (evidence < n / 10)), Impairment.CLIPPING, distrust=True
    )

    sizes = sizes.reshape(len(rows), bits, -1).transpose(0, 2, 1).reshape(rows.shape)
    most = (models["mu"] + 4 * models["sigma"]).reshape(-1, bits).max(axis=1)
    is_unsteady = steadiness.is_unsteady(sizes, table[:, Column.GAMMA], most)
    wider = gamma.reshape(-1, bits).mean(axis=1)
    is_misfit = (harm > 0) | ~is_repaired & misfit.disagree(
        table[:, Column.GAMMA], wider, table[:, Column.COUNT]
    )
    is_spinning = is_misfit.copy()
    if is_spinning.any():
        is_spinning &= misfit.looks_spinning(sizes, table[:, Column.GAMMA])
    _note(verdicts, is_spinning, Impairment.UNLOCKED, distrust=True)
    _note(verdicts, is_unsteady & ~is_spinning, Impairment.UNSTEADY, distrust=True)
    _note(verdicts, is_misfit & ~is_unsteady & ~is_spinning, Impairment.MISFIT, distrust=True)


def _adopt(
    where: Flags,
    models: Models,
    n: NDArray[np.intp],
    evidence: Floats,
    table: Floats,
    verdicts: Verdicts,
) -> None:
    """Put the wider fit in place of the plain one."""
    n, evidence = (each.reshape(models.shape).sum(axis=1)[where] for each in (n, evidence))
    models = models[where]
    signal, noise = (models["mu"] ** 2).mean(axis=1), (models["sigma"] ** 2).mean(axis=1)
    found = np.minimum(signal / noise / 2, theory.MAX_GAMMA)
    gamma = formulas.less_bias(found, np.maximum(evidence, 8))
    least = formulas.auto_llr_gamma(0 * gamma, n)
    mean = (models["mu"] * (2 * models["ones"] - 1)).mean(axis=1)
    scale = formulas.llr_scale(np.maximum(gamma, least)) / np.sqrt(signal + noise)
    verdicts["plain"][where] = table[where][:, [Column.RATIO, Column.POWER]]
    table[where] = np.transpose([n, mean, signal + noise, theory.h(found), gamma, scale])
    verdicts["evidence"][where], verdicts["fitted"][where] = evidence, models
    is_piled = verdicts["impairments"][where] & Impairment.CLIPPING != 0
    verdicts["scaling"][where] = model.cautious(models, least[:, None], is_piled[:, None])


def llr(symbols: Symbols, verdicts: Verdicts, scales: Floats, modulation: str) -> Rows:
    """The LLRs of turned or repaired windows. `scales` is λ, for those that are only turned."""
    bits = BITS_PER_SYMBOL[modulation]
    if symbols.dtype.kind == "c":
        symbols = phase.turned(symbols, verdicts["turn"])
    rows = rails(symbols, modulation)
    out = np.empty_like(rows)
    kernels.active.scale(rows, scales, 3e38, out.reshape(-1))
    if len(some := np.flatnonzero(verdicts["evidence"])):
        across, (centre, width) = None, verdicts["idle"][some].T[..., None]
        if bits == 1 and symbols.dtype.kind == "c":
            across = np.nan_to_num(symbols.imag[some] - centre) / np.where(width > 0, width, np.inf)
        for rail in range(bits):
            out[some, rail::bits] = model.llr(
                verdicts["scaling"][some, rail], rows[some, rail::bits], across
            )
    return out
