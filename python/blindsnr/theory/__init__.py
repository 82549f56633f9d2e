"""The channel y = μx + σw in closed form, as functions of γ = Es/N0 = μ²/(2σ²).

After Brännström and Rasmussen, "Non-Data-Aided Parameter Estimation in an Additive White
Gaussian Noise Channel". Every function takes a number or an array, and γ is never in dB.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..core import checks
from ..core.array_types import Floats, Values

MAX_GAMMA = 1e6
MIN_SNR_DB = -40.0
_MIN_GAMMA = 10 ** (MIN_SNR_DB / 10)
#: A²/M₂ of noise alone, h(0).
NOISE_RATIO = 2 / math.pi
BOUNDS = ("mu", "sigma", "gamma", "llr_scale", "ber", "mi")


def _non_negative(name: str, values: ArrayLike) -> Floats:
    array = np.asarray(values, dtype=float)
    valid = (array >= 0) & (array < np.inf)
    if not valid.all():
        checks.reject(name, float(array[~valid][0]), "finite and 0 or more (a ratio, not dB)")
    return array


def _damped_mean(term: Callable[[Floats, Floats], Floats], gamma: Floats) -> Floats:
    """exp(−γ)·E[term(β, β√(2γ))] over a standard normal β, for a term even in β.

    Each term decays like sech(β√(2γ)). On a grid that narrows with it, the trapezoid rule is
    exact to rounding at every γ.
    """
    nodes = np.arange(0, 45, 0.25)
    weights = np.where(nodes == 0, 0.25, 0.5) / math.sqrt(2 * math.pi)
    means = []
    for part in np.array_split(gamma.reshape(-1, 1), gamma.size // 1024 + 1):
        narrowing = 1 + np.sqrt(2 * part)
        beta = nodes / narrowing
        density = np.exp(-part - beta**2 / 2) / narrowing
        means.append((weights * density * term(beta, beta * np.sqrt(2 * part))).sum(axis=1))
    return np.concatenate(means).reshape(gamma.shape)


def from_db(snr_db: ArrayLike) -> Values:
    """Return a power ratio from its value in dB."""
    return 10 ** (np.asarray(snr_db, dtype=float) / 10)


def to_db(gamma: ArrayLike) -> Values:
    """10·log₁₀ γ, held between −40 and 60 dB."""
    return 10 * np.log10(np.minimum(np.maximum(gamma, _MIN_GAMMA, dtype=float), MAX_GAMMA))


def h(gamma: ArrayLike) -> Values:
    """Return the moment ratio A²/M₂ = E[|y|]²/E[y²] of BPSK in Gaussian noise.

    Parameters
    ----------
    gamma : array_like
        Es/N0 as a ratio, not in dB.

    Returns
    -------
    float or ndarray
        The ratio, which rises from 2/π at γ = 0 to 1.

    Examples
    --------
    >>> print(f"{h(1.0):.4f}")
    0.7354
    """
    return moment_ratio(_non_negative("gamma", gamma))


def moment_ratio(gamma: Values) -> Values:
    """Return `h`, the paper's (38), for a γ that needs no checking."""
    exp, erf = (math.exp, math.erf) if type(gamma) is float else (np.exp, special.erf)  # for speed
    mu = (2 * gamma) ** 0.5  # This is at σ = 1.
    mean_magnitude = NOISE_RATIO**0.5 * exp(-gamma) + mu * erf(gamma**0.5)
    return mean_magnitude**2 / (1 + 2 * gamma)


def h_inverse(ratio: ArrayLike) -> Values:
    """Return the γ at which h(γ) equals a moment ratio.

    Parameters
    ----------
    ratio : array_like
        A²/M₂.

    Returns
    -------
    float or ndarray
        Es/N0 as a ratio: 0 at or below 2/π, and at most 10⁶.

    Examples
    --------
    >>> print(f"{h_inverse(h(0.25)):.6f}")
    0.250000
    """
    target = _non_negative("ratio", ratio)
    low, high = np.full(target.shape, 1e-9), np.full(target.shape, MAX_GAMMA)
    for _ in range(52):
        middle = np.sqrt(low * high)
        below = h(middle) < target
        low = np.where(below, middle, low)
        high = np.where(below, high, middle)
    return np.where(target > NOISE_RATIO, high, 0.0)[()]


def ratio_spread(gamma: ArrayLike) -> Values:
    """√N times the standard deviation of A/√M₂ over N samples, for large N (delta method)."""
    g = _non_negative("gamma", gamma)
    noise = 1 / (1 + 2 * g)
    signal = 1 - noise
    first = np.sqrt(h(g))
    third = (signal + 2 * noise) * first + noise * np.sqrt(signal) * special.erf(np.sqrt(g))
    fourth = 3 - 2 * signal**2
    return np.sqrt(1 - first * third + first**2 * (fourth - 1) / 4)


def f(gamma: ArrayLike) -> Values:
    """Return the paper's f(γ): what unknown data takes from the Fisher information.

    Parameters
    ----------
    gamma : array_like
        Es/N0 as a ratio, not in dB.

    Returns
    -------
    float or ndarray
        A factor that falls from 1 at γ = 0 to 0 for a strong signal.
    """
    return _damped_mean(lambda beta, u: beta**2 / np.cosh(u), _non_negative("gamma", gamma))[()]


def ber(gamma: ArrayLike) -> Values:
    """The error rate of hard decisions, Q(√(2γ))."""
    return special.erfc(np.sqrt(_non_negative("gamma", gamma))) / 2


def _lost_information(_: Floats, u: Floats) -> Floats:
    return np.cosh(u) * _decision_entropy(2 * u)


def mi(gamma: ArrayLike) -> Values:
    """The mutual information between x and y in bits, J(√(8γ)).

    >>> print(f"{mi(1.0):.4f}")
    0.7215
    """
    g = _non_negative("gamma", gamma)
    lost = _damped_mean(_lost_information, g)
    return np.where(g > 0, np.maximum(1 - lost, 0), 0.0)[()]


@cache
def _mi_table() -> tuple[Floats, Floats]:
    root = np.linspace(0, 6, 1 << 12)
    return root**2, np.log(_damped_mean(_lost_information, root**2))


def quick_mi(gamma: Floats) -> Floats:
    """`mi` to 10⁻⁶ of a bit, from a table. It is what each window reports."""
    return np.maximum(-np.expm1(np.interp(gamma, *_mi_table())), 0) * (gamma > 0)


def J(alpha: ArrayLike) -> Values:
    """Return the mutual information of a Gaussian LLR: ten Brink's J function.

    Parameters
    ----------
    alpha : array_like
        The standard deviation of the LLR, whose mean is then α²/2.

    Returns
    -------
    float or ndarray
        The information in bits, from 0 to 1.
    """
    return mi(_non_negative("alpha", alpha) ** 2 / 8)


def ncrlb(parameter: str, gamma: ArrayLike, n: ArrayLike, data_aided: bool = False) -> Values:
    """The Cramér-Rao bound on variance/value² for an unbiased estimate from n samples.

    `parameter` is mu, sigma, gamma, llr_scale, ber or mi. The bound for σ² is 4 times sigma's.

    >>> print(f"{ncrlb('gamma', 1.0, 64):.4f}")
    0.1235
    """
    parameter = checks.choice("parameter", parameter, BOUNDS)
    g, count = _non_negative("gamma", gamma), np.asarray(n, dtype=float)
    if not (g > 0).all():
        checks.reject("gamma", 0.0, "above 0 for a normalised bound")
    if not (count > 0).all():
        checks.reject("n", n, "above 0")

    if data_aided:
        lost, determinant = np.zeros_like(g), np.full_like(g, 2.0)
    else:
        lost = f(g)
        # Below −38 dB the closed form cancels to rounding error, and its series takes over.
        series = 128 / 3 * g**3 * (1 - 12 * g)
        determinant = np.where(g < 1.5e-4, series, 2 - 2 * lost - 8 * g * lost)

    if parameter == "mu":
        numerator = (1 - 4 * g * lost) / g
    elif parameter == "sigma":
        numerator = 1 - lost
    elif parameter == "llr_scale":
        numerator = (1 + 4 * g) / g
    else:
        numerator = (4 + 4 * g - 4 * g * lost) / g * _elasticity(parameter, g) ** 2
    return numerator / (determinant * count)


def _elasticity(parameter: str, gamma: Floats) -> Values:
    """|d ln(parameter) / d ln γ|, which carries the bound on γ over to a function of γ."""
    if parameter == "ber":
        return np.sqrt(gamma / math.pi) / special.erfcx(np.sqrt(gamma))
    if parameter == "mi":
        mmse = _damped_mean(lambda _, u: 1 / np.cosh(u), gamma)  # dI/dγ, in nats
        return gamma * mmse / (math.log(2) * mi(gamma))
    return 1.0


def _finite_llr(llr: ArrayLike) -> Floats:
    """NaN is an erasure. Beyond ±1000 a decision is certain to double precision."""
    return np.clip(np.nan_to_num(np.asarray(llr, dtype=float)), -1000, 1000)


def _decision_entropy(magnitude: Floats) -> Floats:
    """H₂(1/(1 + exp(|LLR|))) in bits."""
    odds = np.exp(-magnitude)
    return (np.log1p(odds) + magnitude * odds / (1 + odds)) / math.log(2)


def symbol_ber(llr: ArrayLike) -> Values:
    """Return the probability that each hard decision is wrong, Pₙ = 1/(1 + exp(|LLR|)).

    Parameters
    ----------
    llr : array_like
        True LLRs, in natural logarithms.

    Returns
    -------
    float or ndarray
        A probability from 0 to ½ for each LLR.

    Examples
    --------
    >>> symbol_ber([0, -4, 4]).round(3).tolist()
    [0.5, 0.018, 0.018]
    """
    return special.expit(-np.abs(_finite_llr(llr)))


def symbol_mi(llr: ArrayLike, printed: bool = False) -> Values:
    """Return the information that each symbol carries, 1 − H₂(Pₙ).

    Parameters
    ----------
    llr : array_like
        True LLRs, in natural logarithms.
    printed : bool
        Use the paper's form. It is not even in the LLR, dips to −0.06, and averages to the mutual
        information only when both symbols are equally likely.

    Returns
    -------
    float or ndarray
        The information in bits, for each LLR.

    Examples
    --------
    >>> symbol_mi([0, -4, 4]).round(3).tolist()
    [0.0, 0.87, 0.87]
    """
    value = _finite_llr(llr)
    if printed:
        surprise = np.logaddexp(0, -value)
        return 1 - 2 * surprise * np.exp(-surprise) / math.log(2)
    return np.maximum(1 - _decision_entropy(np.abs(value)), 0)
