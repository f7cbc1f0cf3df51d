"""Reads the range or the choices within which a search may vary a model setting (`optimize.vary`).

A value has three forms. Its *position* is a number that identifies it, its *parameter* is what the
search's Optuna distribution holds, and its *value* is what goes into the model.
"""

import json
import math
import re
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from clearsim._app.experiment.sweeps import Interval
from clearsim.io import spellings
from clearsim.io.errors import InputError
from clearsim.io.settings import parse

if TYPE_CHECKING:
    from optuna.distributions import BaseDistribution

_DURATION = re.compile(r"\s*[\d.]+\s*([a-z]+)\s*")


class PricedInterval(Interval):
    price: float = 0  # the cost of each unit of the setting, which is added to `total_cost`


def as_json(value: object) -> str:
    """Write a value as JSON. An input file is written as its name."""
    return json.dumps(value, ensure_ascii=False, default=lambda file: str(file.name))


@dataclass(frozen=True)
class Choices:
    """A list of choices. A position is the index of one of the `values`."""

    values: list[Any]
    price = 0.0

    def distribution(self) -> "BaseDistribution":
        from optuna.distributions import CategoricalDistribution

        return CategoricalDistribution([self.parameter(at) for at in self.validated_positions()])

    def parameter(self, position: float) -> Any:
        value = self.value(position)
        return value if type(value) in (int, float) else as_json(value).strip('"')

    def position(self, parameter: Any) -> float:
        return [self.parameter(at) for at in self.validated_positions()].index(parameter)

    def value(self, position: float) -> Any:
        return self.values[int(position)]

    def first(self, in_file: object) -> float:
        """Give the position from which a search starts: the file's own value, if it is allowed."""
        return self.values.index(in_file) if in_file in self.values else 0

    def nearest_validated(self, position: float) -> float:
        return position

    def validated_positions(self) -> list[float]:
        """Give the positions that are validated before a search."""
        return list(range(len(self.values)))


@dataclass(frozen=True)
class Numbers:
    """A range of numbers. A position is the number itself, in the `unit` if it is a duration."""

    interval: PricedInterval
    unit: str = ""

    @property
    def price(self) -> float:
        return self.interval.price

    def distribution(self) -> "BaseDistribution":
        from optuna.distributions import FloatDistribution, IntDistribution

        low, high, _ = self.validated_positions()
        if self.interval.whole:
            return IntDistribution(int(low), int(high), log=self.interval.log)
        return FloatDistribution(low, high, log=self.interval.log)

    def parameter(self, position: float) -> Any:
        return position

    def position(self, parameter: Any) -> float:
        return int(parameter) if self.interval.whole else float(f"{parameter:.6g}")

    def value(self, position: float) -> Any:
        return f"{position:f}".rstrip("0").rstrip(".") + self.unit if self.unit else position

    def first(self, in_file: object) -> float:
        low, high, middle = self.validated_positions()
        is_duration = self.unit and isinstance(in_file, str | int | float)
        number = _in_unit(in_file, self.unit) if is_duration else in_file
        if isinstance(number, int | float) and low <= number <= high:
            return self.position(number)
        return middle

    def validated_positions(self) -> list[float]:
        """Give the positions that are validated before a search: both ends, then the middle."""
        start, end = self.interval.start, self.interval.to
        ends = [math.ceil(start), math.floor(end)] if self.interval.whole else [start, end]
        return [*ends, self.position(min(self.interval.at(0.5), ends[1]))]

    def nearest_validated(self, position: float) -> float:
        """Round to an end or the middle of the range. A whole number is kept as it is."""
        nearest = min(self.validated_positions(), key=lambda it: abs(it - position))
        return position if self.interval.whole else nearest

    def whole(self) -> "Numbers":
        return replace(self, interval=self.interval.model_copy(update={"whole": True}))


def read_range(given: object) -> Choices | Numbers:
    if isinstance(given, list):
        if not given or len({as_json(value) for value in given}) < len(given):
            raise InputError("list at least one choice, and each only once.")
        return Choices(given)
    if not isinstance(given, dict):
        raise InputError("expected a list of choices, or a range like {from: 1, to: 9}.")
    unit = found[1] if (found := _DURATION.fullmatch(str(given.get("to")))) else ""
    ends = {end: _in_unit(given[end], unit) for end in ("from", "to") if unit and end in given}
    numbers = Numbers(parse(PricedInterval, given | ends), unit)
    low, high, _ = numbers.validated_positions()
    if low > high:
        raise InputError("there is no whole number in this range.")
    return numbers


def _in_unit(duration: object, unit: str) -> float:
    if isinstance(duration, int | float):  # A plain number is in seconds.
        duration = f"{duration:f}s"
    return spellings.duration(duration) / spellings.duration(f"1{unit}")
