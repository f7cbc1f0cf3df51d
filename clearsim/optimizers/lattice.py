"""Represent any Optuna search space as a grid of whole numbers, on which moves take steps."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from optuna.distributions import BaseDistribution, CategoricalDistribution

from clearsim.optimizers.problem import Params

Points = NDArray[np.int64]

_FINEST = 2**12  # A continuous range is divided into so many steps.


class Lattice:
    """A point has a position from 0 to `top` for each decision. Categories are `unordered`."""

    def __init__(self, ranges: Mapping[str, BaseDistribution]) -> None:
        self.ranges, self.names = dict(ranges), list(ranges)
        self.top = np.array([_top(allowed) for allowed in ranges.values()], dtype=np.int64)
        self.unordered = np.array([isinstance(r, CategoricalDistribution) for r in ranges.values()])
        self.is_real = np.array([getattr(it, "step", 1) is None for it in ranges.values()])

    def point(self, params: Params) -> Points:
        return np.array([_position(r, params[name]) for name, r in self.ranges.items()], np.int64)

    def params(self, point: Points) -> Params:
        return {name: self.value(axis, point[axis]) for axis, name in enumerate(self.names)}

    def value(self, axis: int, position: int) -> Any:
        return _value(self.ranges[self.names[axis]], int(position))

    def clip(self, points: NDArray[Any]) -> Points:
        return np.asarray(np.clip(np.rint(points), 0, self.top), dtype=np.int64)


def _top(allowed: Any) -> int:
    if isinstance(allowed, CategoricalDistribution):
        return len(allowed.choices) - 1
    return round((allowed.high - allowed.low) / allowed.step) if allowed.step else _FINEST


def _position(allowed: Any, value: Any) -> int:
    if isinstance(allowed, CategoricalDistribution):
        return int(allowed.to_internal_repr(value))
    if allowed.step or allowed.single():
        return round(float(value - allowed.low) / float(allowed.step or 1))
    low, x, high = (math.log(v) if allowed.log else v for v in (allowed.low, value, allowed.high))
    return round(float((x - low) / (high - low)) * _FINEST)


def _value(allowed: Any, position: int) -> Any:
    if isinstance(allowed, CategoricalDistribution):
        return allowed.choices[position]
    if allowed.step:
        value = allowed.low + position * allowed.step
    elif allowed.log:
        value = allowed.low * (allowed.high / allowed.low) ** (position / _FINEST)
    else:
        value = allowed.low + (allowed.high - allowed.low) * position / _FINEST
    return min(value, allowed.high)
