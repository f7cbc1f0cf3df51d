"""The families of distributions that amounts are fitted to, by maximum likelihood.

Each fits all the rows of a table of samples at once, which a bootstrap needs. `scipy.stats` fits
one at a time, and takes longer to import than a million rows take to read.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
from scipy import special

from clearsim.sim.arrays import Floats

_STEPS, _SETTLED = 60, 1e-9  # of Newton's method, which mostly needs four; and a step that ends it
_TINY = 1e-300  # stands for 0 under a logarithm


class Law(ABC):
    """A fitted distribution. Its parameters have an entry for each row of the sample."""

    free: ClassVar[int] = 2  # parameters
    is_positive: ClassVar[bool] = False  # whether a value of 0 rules it out
    mean: Any
    sd: Any

    @abstractmethod
    def __init__(self, sample: Floats) -> None: ...

    @abstractmethod
    def cdf(self, values: Floats) -> Any: ...

    @abstractmethod
    def log_density(self, values: Floats) -> Any: ...

    @abstractmethod
    def draw(self, generator: np.random.Generator, size: tuple[int, int]) -> Floats: ...

    def settings(self) -> dict[str, Any]:
        """Give its parameters as an experiment file names them."""
        return {"mean": self.mean, "sd": self.sd}


class Exponential(Law):
    free = 1

    def __init__(self, sample: Floats) -> None:
        self.mean = _mean(sample)

    def cdf(self, values: Floats) -> Any:
        return -np.expm1(-np.maximum(values, 0) / self.mean)

    def log_density(self, values: Floats) -> Any:
        return -values / self.mean - np.log(self.mean)

    def draw(self, generator: np.random.Generator, size: tuple[int, int]) -> Floats:
        return generator.exponential(self.mean, size)

    def settings(self) -> dict[str, Any]:
        return {"mean": self.mean}


class Normal(Law):
    def __init__(self, sample: Floats) -> None:
        self.mean, self.sd = _mean(sample), sample.std(axis=-1, keepdims=True)

    def cdf(self, values: Floats) -> Any:
        return special.ndtr((values - self.mean) / self.sd)

    def log_density(self, values: Floats) -> Any:
        return -(((values - self.mean) / self.sd) ** 2) / 2 - np.log(self.sd * math.tau**0.5)

    def draw(self, generator: np.random.Generator, size: tuple[int, int]) -> Floats:
        return generator.normal(self.mean, self.sd, size)


class Lognormal(Law):
    is_positive = True

    def __init__(self, sample: Floats) -> None:
        self._logs = Normal(_log(sample))
        self.mean = np.exp(self._logs.mean + self._logs.sd**2 / 2)
        self.sd = self.mean * np.sqrt(np.expm1(self._logs.sd**2))

    def cdf(self, values: Floats) -> Any:
        return self._logs.cdf(_log(values))

    def log_density(self, values: Floats) -> Any:
        return self._logs.log_density(_log(values)) - _log(values)

    def draw(self, generator: np.random.Generator, size: tuple[int, int]) -> Floats:
        return np.exp(self._logs.draw(generator, size))


class Gamma(Law):
    is_positive = True

    def __init__(self, sample: Floats) -> None:
        """Start from Minka's approximation of the shape."""
        self.mean = _mean(sample)
        gap = -_mean(_log(sample / self.mean))
        self._shape = _root(
            lambda shape: (
                (np.log(shape) - special.digamma(shape) - gap)
                / (1 - shape * special.polygamma(1, shape))
            ),
            (3 - gap + np.sqrt((gap - 3) ** 2 + 24 * gap)) / (12 * gap),
        )
        self._scale, self.sd = self.mean / self._shape, self.mean / np.sqrt(self._shape)

    def cdf(self, values: Floats) -> Any:
        return special.gammainc(self._shape, np.maximum(values, 0) / self._scale)

    def log_density(self, values: Floats) -> Any:
        scaled = values / self._scale
        return self._shape * _log(scaled) - scaled - special.gammaln(self._shape) - _log(values)

    def draw(self, generator: np.random.Generator, size: tuple[int, int]) -> Floats:
        return generator.gamma(self._shape, self._scale, size)


class Weibull(Law):
    is_positive = True

    def __init__(self, sample: Floats) -> None:
        """Start from the shape that the spread of the logarithms implies."""
        largest = sample.max(axis=-1, keepdims=True)
        logs = _log(sample / largest)

        def step(shape: Floats) -> Any:
            weights = np.exp(shape * logs)
            first, second = (
                _mean(weights * moment) / _mean(weights) for moment in (logs, logs * logs)
            )
            return (first - 1 / shape - _mean(logs)) / (shape * (second - first**2) + 1 / shape)

        self._shape = _root(step, math.pi / math.sqrt(6) / logs.std(axis=-1, keepdims=True))
        self._scale = largest * _mean(np.exp(self._shape * logs)) ** (1 / self._shape)
        first, second = (special.gammaln(1 + power / self._shape) for power in (1, 2))
        self.mean = self._scale * np.exp(first)
        self.sd = self.mean * np.sqrt(np.expm1(second - 2 * first))

    def cdf(self, values: Floats) -> Any:
        return -np.expm1(-((np.maximum(values, 0) / self._scale) ** self._shape))

    def log_density(self, values: Floats) -> Any:
        power = self._shape * _log(values / self._scale)
        return np.log(self._shape) + power - np.exp(power) - _log(values)

    def draw(self, generator: np.random.Generator, size: tuple[int, int]) -> Floats:
        return np.asarray(self._scale * generator.weibull(self._shape, size))


class Uniform(Law):
    def __init__(self, sample: Floats) -> None:
        self._low, self._high = (end(sample, axis=-1, keepdims=True) for end in (np.min, np.max))

    def cdf(self, values: Floats) -> Any:
        return np.clip((values - self._low) / (self._high - self._low), 0, 1)

    def log_density(self, values: Floats) -> Any:
        return np.zeros_like(values) - np.log(self._high - self._low)

    def draw(self, generator: np.random.Generator, size: tuple[int, int]) -> Floats:
        return generator.uniform(self._low, self._high, size)

    def settings(self) -> dict[str, Any]:
        return {"low": self._low, "high": self._high}


FAMILIES: dict[str, type[Law]] = {
    "exponential": Exponential,
    "normal": Normal,
    "lognormal": Lognormal,
    "gamma": Gamma,
    "weibull": Weibull,
    "uniform": Uniform,
}


def _mean(sample: Floats) -> Any:
    return sample.mean(axis=-1, keepdims=True)


def _log(values: Floats) -> Any:
    return np.log(np.maximum(values, _TINY))


def _root(step: Callable[[Floats], Floats], shape: Floats) -> Floats:
    """Solve for a shape by Newton's method on its logarithm, which no step changes by over 1."""
    for _ in range(_STEPS):
        change = np.clip(np.nan_to_num(step(shape)), -1, 1)
        shape = shape * np.exp(-change)
        if np.abs(change).max() < _SETTLED:
            break
    return shape
