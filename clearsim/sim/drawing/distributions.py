"""Defines the probability distributions that a model may use. No draw is negative."""

import math
from abc import abstractmethod
from statistics import NormalDist
from typing import Annotated, Self

import numpy as np
from pydantic import AliasChoices, BaseModel, ConfigDict, Field, model_validator

from clearsim.sim.arrays import Floats

_Amount = Annotated[float, Field(ge=0)]
_Positive = Annotated[float, Field(gt=0)]
_Low = Annotated[float, Field(ge=0, validation_alias=AliasChoices("low", "min"))]
_High = Annotated[float, Field(ge=0, validation_alias=AliasChoices("high", "max"))]


class Distribution(BaseModel):
    """A source of random amounts. A setting of the kind `clearsim.io.Random` is one."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @abstractmethod
    def sample(self, generator: np.random.Generator, size: int) -> Floats:
        """Draw this many values."""

    @abstractmethod
    def expected(self) -> float:
        """Give the mean of the draws."""

    def varies(self) -> bool:
        """Say whether two draws can differ."""
        return True


class Constant(Distribution):
    """Always `value`. A bare number means the same."""

    value: _Amount

    def sample(self, generator: np.random.Generator, size: int) -> Floats:
        return np.full(size, self.value)

    def expected(self) -> float:
        return self.value

    def varies(self) -> bool:
        return False


class Exponential(Distribution):
    """The exponential distribution with this `mean`."""

    mean: _Positive

    def sample(self, generator: np.random.Generator, size: int) -> Floats:
        return generator.exponential(self.mean, size)

    def expected(self) -> float:
        return self.mean


class Normal(Distribution):
    """The normal distribution with this `mean` and `sd`. A draw below 0 becomes 0."""

    mean: _Amount
    sd: _Amount

    def sample(self, generator: np.random.Generator, size: int) -> Floats:
        return np.maximum(generator.normal(self.mean, self.sd, size), 0.0)

    def expected(self) -> float:
        if not self.sd:
            return self.mean
        score = self.mean / self.sd
        return self.mean * NormalDist().cdf(score) + self.sd * NormalDist().pdf(score)

    def varies(self) -> bool:
        return self.sd > 0


class Lognormal(Distribution):
    """Given by the `mean` and `sd` of the values themselves, not of their logarithm."""

    mean: _Positive
    sd: _Amount

    def sample(self, generator: np.random.Generator, size: int) -> Floats:
        variance = math.log1p((self.sd / self.mean) ** 2)
        logs = generator.normal(math.log(self.mean) - variance / 2, math.sqrt(variance), size)
        return np.exp(logs)

    def expected(self) -> float:
        return self.mean


class _ShapeAndScale(Distribution):
    shape: _Positive | None = None
    scale: _Positive | None = None
    mean: _Positive | None = None
    sd: _Positive | None = None

    @model_validator(mode="after")
    def _has_one_pair(self) -> Self:
        if {name for name, value in self if value} not in ({"shape", "scale"}, {"mean", "sd"}):
            raise ValueError("give either shape and scale, or mean and sd")
        return self

    def _parameters(self) -> tuple[float, float]:
        if self.mean and self.sd:
            shape = self._shape_for(self.sd / self.mean)
            return shape, self.mean / self._unit_mean(shape)
        assert self.shape and self.scale
        return self.shape, self.scale

    def expected(self) -> float:
        shape, scale = self._parameters()
        return scale * self._unit_mean(shape)

    @abstractmethod
    def _shape_for(self, variation: float) -> float: ...

    @abstractmethod
    def _unit_mean(self, shape: float) -> float: ...


class Gamma(_ShapeAndScale):
    """Given by `shape` and `scale`, or by `mean` and `sd`."""

    def sample(self, generator: np.random.Generator, size: int) -> Floats:
        return generator.gamma(*self._parameters(), size)

    def _shape_for(self, variation: float) -> float:
        return variation**-2

    def _unit_mean(self, shape: float) -> float:
        return shape


class Weibull(_ShapeAndScale):
    """Given by `shape` and `scale`, or by `mean` and `sd`."""

    def sample(self, generator: np.random.Generator, size: int) -> Floats:
        shape, scale = self._parameters()
        return scale * generator.weibull(shape, size)

    def _shape_for(self, variation: float) -> float:
        from scipy.optimize import brentq

        def excess(shape: float) -> float:
            spread = math.lgamma(1 + 2 / shape) - 2 * math.lgamma(1 + 1 / shape)
            return spread - math.log1p(min(max(variation, 1e-4), 1e4) ** 2)

        return float(brentq(excess, 0.02, 1e5))

    def _unit_mean(self, shape: float) -> float:
        return math.gamma(min(1 + 1 / shape, 170))


class Uniform(Distribution):
    """Between `low` and `high` (or `min` and `max`)."""

    low: _Low
    high: _High

    @model_validator(mode="after")
    def _is_ordered(self) -> Self:
        if self.low > self.high:
            raise ValueError("low is above high")
        return self

    def sample(self, generator: np.random.Generator, size: int) -> Floats:
        return generator.uniform(self.low, self.high, size)

    def expected(self) -> float:
        return (self.low + self.high) / 2


class Triangular(Distribution):
    """Between `low` and `high` (or `min` and `max`), most often near `mode`."""

    low: _Low
    mode: _Amount
    high: _High

    @model_validator(mode="after")
    def _is_ordered(self) -> Self:
        if not self.low <= self.mode <= self.high or self.low == self.high:
            raise ValueError("mode must lie between low and high, and low below high")
        return self

    def sample(self, generator: np.random.Generator, size: int) -> Floats:
        return generator.triangular(self.low, self.mode, self.high, size)

    def expected(self) -> float:
        return (self.low + self.mode + self.high) / 3


class Beta(Distribution):
    """Given by the shapes `alpha` and `beta`, between `low` (default 0) and `high` (default 1)."""

    alpha: _Positive
    beta: _Positive
    low: _Low = 0
    high: _High = 1

    @model_validator(mode="after")
    def _is_ordered(self) -> Self:
        if self.low >= self.high:
            raise ValueError("low must be below high")
        return self

    def sample(self, generator: np.random.Generator, size: int) -> Floats:
        return self.low + (self.high - self.low) * generator.beta(self.alpha, self.beta, size)

    def expected(self) -> float:
        return self.low + (self.high - self.low) * self.alpha / (self.alpha + self.beta)


class Empirical(Distribution):
    """One of `values`, each as likely as its entry in `weights` (default: equally)."""

    values: tuple[_Amount, ...] = Field(min_length=1)
    weights: tuple[_Amount, ...] | None = None

    @model_validator(mode="after")
    def _has_a_weight_each(self) -> Self:
        if self.weights is not None and (
            len(self.weights) != len(self.values) or not any(self.weights)
        ):
            raise ValueError("give one weight for each value, and not all of them 0")
        return self

    def sample(self, generator: np.random.Generator, size: int) -> Floats:
        shares = None if self.weights is None else np.array(self.weights) / sum(self.weights)
        return generator.choice(np.array(self.values), size, p=shares)

    def expected(self) -> float:
        return float(np.average(self.values, weights=self.weights))


class Shifted(Distribution):
    """Another distribution, with `shift` added to each draw."""

    base: Distribution
    shift: _Amount

    def sample(self, generator: np.random.Generator, size: int) -> Floats:
        return self.base.sample(generator, size) + self.shift

    def expected(self) -> float:
        return self.base.expected() + self.shift

    def varies(self) -> bool:
        return self.base.varies()


FAMILIES: dict[str, type[Distribution]] = {
    "constant": Constant,
    "exponential": Exponential,
    "normal": Normal,
    "lognormal": Lognormal,
    "gamma": Gamma,
    "weibull": Weibull,
    "uniform": Uniform,
    "triangular": Triangular,
    "beta": Beta,
    "empirical": Empirical,
}
ONE = Constant(value=1)
ZERO = Constant(value=0)
