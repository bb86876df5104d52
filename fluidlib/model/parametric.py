"""Continuous distributions, set by their mean and variability rather than by shape and scale."""

import math

import numpy as np
from scipy import optimize, special

from . import _checks
from ._checks import Floats
from ._variates import exponentials, normals
from .distribution import Distribution


class Exponential(Distribution):
    """The memoryless time, M in Kendall's notation: P(T > x) = exp(−x / mean).

    >>> round(Exponential(mean=2).sf(2), 4)
    0.3679
    """

    def __init__(self, mean: float) -> None:
        self._define(mean=_checks.positive("mean", mean))
        self._store(scv=1.0)

    def _cdf(self, x: Floats) -> Floats:
        return -np.expm1(-x / self.mean)

    def _sf(self, x: Floats) -> Floats:
        return np.exp(-x / self.mean)

    def _pdf(self, x: Floats) -> Floats:
        return self._sf(x) / self.mean

    def _partial_mean(self, x: Floats) -> Floats:
        return self.mean * special.gammainc(2, x / self.mean)

    def _draw(self, rng: np.random.Generator, size: int) -> Floats:
        return self.mean * exponentials(rng, size)

    def _is_exponential(self) -> bool:
        return True


class Gamma(Distribution):
    """The gamma distribution with shape 1 / scv and scale mean · scv.

    >>> Gamma(mean=2, scv=0.25).variance
    1.0
    """

    _shape: float
    _scale: float

    def __init__(self, mean: float, scv: float) -> None:
        self._define(mean=_checks.positive("mean", mean), scv=_checks.positive("scv", scv))
        self._store(_shape=1 / self.scv, _scale=self.mean * self.scv)

    def _cdf(self, x: Floats) -> Floats:
        return special.gammainc(self._shape, x / self._scale)

    def _sf(self, x: Floats) -> Floats:
        return special.gammaincc(self._shape, x / self._scale)

    def _pdf(self, x: Floats) -> Floats:
        z = x / self._scale
        log_density = special.xlogy(self._shape - 1, z) - z - special.gammaln(self._shape)
        return np.exp(log_density) / self._scale

    def _partial_mean(self, x: Floats) -> Floats:
        return self.mean * special.gammainc(self._shape + 1, x / self._scale)

    def _draw(self, rng: np.random.Generator, size: int) -> Floats:
        return self._scale * rng.standard_gamma(self._shape, size)


class Erlang(Gamma):
    """The sum of k equal exponential stages, E_k in Kendall's notation. Its scv is 1 / k.

    >>> Erlang(mean=1, k=2).scv
    0.5
    """

    k: int

    def __init__(self, mean: float, k: int) -> None:
        self._define(mean=_checks.positive("mean", mean), k=_checks.whole("k", k, least=1))
        self._store(scv=1 / self.k, _shape=float(self.k), _scale=self.mean / self.k)

    def _draw(self, rng: np.random.Generator, size: int) -> Floats:
        if self.k > 3:
            return super()._draw(rng, size)
        # A few exponentials cost less than one gamma variate.
        return self._scale * exponentials(rng, self.k * size).reshape(self.k, size).sum(axis=0)


class HyperExponential(Distribution):
    """A mixture of two exponentials, H₂, each of which contributes half of the mean.

    With these "balanced means" the branches have probabilities p = (1 ± r) / 2, where
    r² = (scv − 1) / (scv + 1), and means mean / 2p. The scv must be at least 1.

    >>> HyperExponential(mean=1, scv=4).variance
    4.0
    """

    _branches: tuple[tuple[float, Exponential], ...]

    def __init__(self, mean: float, scv: float) -> None:
        self._define(mean=_checks.positive("mean", mean), scv=_checks.positive("scv", scv))
        if self.scv < 1:
            raise ValueError(
                f"scv must be at least 1 for a HyperExponential, not {self.scv:g}; "
                "use Gamma or Erlang for less variable times"
            )
        common = (1 + math.sqrt((self.scv - 1) / (self.scv + 1))) / 2
        rare = 1 / (2 * (self.scv + 1) * common)  # 1 - common, without the cancellation
        self._store(_branches=tuple((p, Exponential(self.mean / (2 * p))) for p in (common, rare)))

    def _cdf(self, x: Floats) -> Floats:
        return np.minimum(np.sum([p * branch._cdf(x) for p, branch in self._branches], axis=0), 1)

    def _sf(self, x: Floats) -> Floats:
        return np.minimum(np.sum([p * branch._sf(x) for p, branch in self._branches], axis=0), 1)

    def _pdf(self, x: Floats) -> Floats:
        return np.sum([p * branch._pdf(x) for p, branch in self._branches], axis=0)

    def _partial_mean(self, x: Floats) -> Floats:
        return np.sum([p * branch._partial_mean(x) for p, branch in self._branches], axis=0)

    def _draw(self, rng: np.random.Generator, size: int) -> Floats:
        (common, short), (_, long) = self._branches
        means = np.where(rng.random(size) < common, short.mean, long.mean)
        return means * exponentials(rng, size)


class Lognormal(Distribution):
    """A time whose logarithm is normal, with variance σ² = ln(1 + scv) and mean ln(mean) − σ²/2.

    Whitt's LN(m, v) gives the mean and the *variance*: it is ``Lognormal(m, v / m**2)``.

    >>> round(Lognormal(mean=1, scv=3).quantile(0.5), 6)
    0.5
    """

    _median: float
    _sigma: float

    def __init__(self, mean: float, scv: float) -> None:
        self._define(mean=_checks.positive("mean", mean), scv=_checks.positive("scv", scv))
        sigma = math.sqrt(math.log1p(self.scv))
        self._store(_median=self.mean / math.sqrt(1 + self.scv), _sigma=sigma)

    def _score(self, x: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(x / self._median) / self._sigma

    def _cdf(self, x: Floats) -> Floats:
        return special.ndtr(self._score(x))

    def _sf(self, x: Floats) -> Floats:
        return special.ndtr(-self._score(x))

    def _pdf(self, x: Floats) -> Floats:
        bell = np.exp(-(self._score(x) ** 2) / 2) / (self._sigma * math.sqrt(2 * math.pi))
        return bell / np.where(x > 0, x, 1)

    def _partial_mean(self, x: Floats) -> Floats:
        return self.mean * special.ndtr(self._score(x) - self._sigma)

    def _draw(self, rng: np.random.Generator, size: int) -> Floats:
        return self._median * np.exp(self._sigma * normals(rng, size))


class Weibull(Distribution):
    """P(T > x) = exp(−(x/a)ᵇ), with the shape b found from 1 + scv = Γ(1 + 2/b) / Γ(1 + 1/b)².

    Its hazard rate rises with age when scv < 1 and falls when scv > 1.

    >>> round(Weibull(mean=2, scv=5).sf(1), 4)  # a = 1, b = 1/2
    0.3679
    """

    _shape: float
    _scale: float

    def __init__(self, mean: float, scv: float) -> None:
        self._define(mean=_checks.positive("mean", mean), scv=_checks.positive("scv", scv))
        if not 1e-8 <= self.scv <= 1e20:
            raise ValueError(f"scv must lie between 1e-8 and 1e20 for a Weibull, not {self.scv:g}")

        def mismatch(power: float) -> float:
            return math.lgamma(1 + 2 * power) - 2 * math.lgamma(1 + power) - math.log1p(self.scv)

        power = optimize.brentq(mismatch, 1e-5, 50, xtol=1e-18, rtol=1e-15)
        self._store(_shape=1 / power, _scale=self.mean / math.gamma(1 + power))

    def _cumulative_hazard(self, x: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return (x / self._scale) ** self._shape

    def _cdf(self, x: Floats) -> Floats:
        return -np.expm1(-self._cumulative_hazard(x))

    def _sf(self, x: Floats) -> Floats:
        return np.exp(-self._cumulative_hazard(x))

    def _pdf(self, x: Floats) -> Floats:
        log_density = special.xlogy(self._shape - 1, x / self._scale) - self._cumulative_hazard(x)
        return self._shape / self._scale * np.exp(log_density)

    def _partial_mean(self, x: Floats) -> Floats:
        return self.mean * special.gammainc(1 + 1 / self._shape, self._cumulative_hazard(x))

    def _draw(self, rng: np.random.Generator, size: int) -> Floats:
        return self._scale * exponentials(rng, size) ** (1 / self._shape)


class Uniform(Distribution):
    """Every value between ``low`` and ``high`` is equally likely.

    >>> Uniform(low=1, high=3).cdf(2.5)
    0.75
    """

    low: float
    high: float

    def __init__(self, low: float, high: float) -> None:
        self._define(low=_checks.nonnegative("low", low), high=_checks.positive("high", high))
        if self.high <= self.low:
            raise ValueError(
                f"high ({self.high:g}) must exceed low ({self.low:g}); "
                "use Deterministic for a single value"
            )
        mean = (self.low + self.high) / 2
        self._store(mean=mean, scv=((self.high - self.low) / mean) ** 2 / 12)

    def _cdf(self, x: Floats) -> Floats:
        return np.clip((x - self.low) / (self.high - self.low), 0, 1)

    def _sf(self, x: Floats) -> Floats:
        return np.clip((self.high - x) / (self.high - self.low), 0, 1)

    def _pdf(self, x: Floats) -> Floats:
        return np.where((self.low <= x) & (x <= self.high), 1 / (self.high - self.low), 0)

    def _partial_mean(self, x: Floats) -> Floats:
        return self._cdf(x) * (self.low + np.minimum(x, self.high)) / 2

    def _breaks(self, upto: float) -> Floats:
        return np.array([end for end in (self.low, self.high) if end <= upto])

    def _largest(self) -> float:
        return self.high

    def _draw(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.uniform(self.low, self.high, size)
