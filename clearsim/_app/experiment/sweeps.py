"""Expands an experiment's `sweep` into one experiment for each point (combination of values)."""

import itertools
import math
import warnings
from collections.abc import Iterator
from decimal import Decimal
from typing import Any, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from clearsim._app.experiment.document import Document
from clearsim._app.experiment.experiment import Design
from clearsim.io.errors import InputError, Key, under
from clearsim.io.settings import OneOrMore, Positive, Settings, parse

MAX_POINTS = 100_000
_SWEEP_KEYS = ("sweep", "responses")  # These keys belong to the sweep, and not to its points.


class Range(Settings):
    """Evenly spaced values, with both ends."""

    start: int | float = Field(alias="from")
    """The first value."""
    to: int | float
    """The last value, if the steps reach it."""
    step: Positive = 1
    """The spacing."""

    def values(self) -> list[int | float]:
        start, end, step = (Decimal(str(number)) for number in (self.start, self.to, self.step))
        count = int(abs(end - start) / step) + 1
        _check_size(count)
        kind = int if isinstance(self.start, int) and step % 1 == 0 else float
        return [kind(start + index * step.copy_sign(end - start)) for index in range(count)]


class Interval(Settings):
    """The values that a sampled key may take."""

    start: float = Field(alias="from")
    """The least value."""
    to: float
    """The greatest value."""
    whole: bool = False
    """Whole numbers only."""
    log: bool = False
    """Spread the logarithm evenly."""

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        if self.to <= self.start or (self.log and self.start <= 0):
            raise ValueError("from must be below to, and above 0 with log")
        return self

    def at(self, share: float) -> int | float:
        """Give the value that lies this share of the way through the interval."""
        low, high = self.start, self.to
        if self.whole:
            low, high = math.ceil(low), math.floor(high) + 1
        value = low * (high / low) ** share if self.log else low + (high - low) * share
        return math.floor(value) if self.whole else float(value)


class Sample(Settings):
    """Points spread over the ranges of several keys."""

    method: Literal["latin_hypercube", "sobol"] = "latin_hypercube"
    """Sobol points are best balanced at a power of two."""
    points: int = Field(ge=1, le=MAX_POINTS)
    """The number of points."""
    seed: int = Field(1, ge=0)
    """The seed that places the points. It does not affect the simulations."""
    keys: dict[str, Interval] = Field(min_length=1)
    """The range of each dotted key."""

    def rows(self) -> list[dict[str, Any]]:
        from scipy.stats import qmc

        method = qmc.Sobol if self.method == "sobol" else qmc.LatinHypercube
        with warnings.catch_warnings(action="ignore"):
            shares = method(len(self.keys), rng=self.seed).random(self.points)
        return [
            {key: span.at(u) for (key, span), u in zip(self.keys.items(), row, strict=True)}
            for row in shares
        ]


class _Choice(NamedTuple):
    """One value of an axis of the sweep's grid."""

    labels: dict[str, Any]  # its columns in the sweep's tables
    changes: dict[str, Any]  # the value that it gives each dotted key
    written_at: Key  # where the experiment file has it


class Case(NamedTuple):
    labels: dict[str, Any]
    document: Document
    swept: dict[Key, str]  # the keys that it changes, and where the sweep names them


def points(document: Document) -> Iterator[Case]:
    """Give the points of the sweep: every combination of its axes' values."""
    with document.places.placing():
        sweep = parse(dict[str, Any], document.data["sweep"], ("sweep",))
        axes = [_axis(name, given) for name, given in sweep.items() if given is not None]
        _check_size(math.prod(map(len, axes)), ("sweep",))
        swept = [key for axis in axes for key in {key for choice in axis for key in choice.changes}]
        for key in swept:
            if swept.count(key) > 1:
                raise InputError(f'"{key}" cannot be swept twice.', ("sweep", key))
            if key.split(".")[0] in (*_SWEEP_KEYS, "extends"):
                raise InputError(f'"{key}" cannot be swept.', ("sweep", key))
    shared = {key: value for key, value in document.data.items() if key not in _SWEEP_KEYS}
    base = Document(shared, document.places)
    for choices in itertools.product(*axes):
        point, changed = base, {}
        for choice in choices:
            for key, value in choice.changes.items():
                place = document.places.of((*choice.written_at, key))
                before, point = point, point.with_value(key, value, place)
                changed[before.key(key)] = place
        labels = {key: value for choice in choices for key, value in choice.labels.items()}
        yield Case(labels, point, changed)


def design(document: Document) -> Design:
    """Find the sweep's responses and factors. The seed is not a factor, but is averaged over."""
    sweep = document.data["sweep"].items()
    axes = {name: tuple(_axis(name, given)[0].labels) for name, given in sweep if given is not None}
    with document.places.placing():
        responses = parse(OneOrMore[str], document.data.get("responses") or (), ("responses",))
    factors = tuple(keys for name, keys in axes.items() if name not in ("sample", "seed"))
    return Design(responses, factors, axes.get("sample", ()))


def _axis(name: str, given: object) -> list[_Choice]:
    key = ("sweep", name)
    if name == "cases":
        cases = parse(dict[str, dict[str, Any] | None], given, key)
        if not cases:
            raise InputError("name at least one case.", key)
        return [_Choice({"case": case}, keys or {}, (*key, case)) for case, keys in cases.items()]
    if name == "sample":
        return [_Choice(row, row, (*key, "keys")) for row in parse(Sample, given, key).rows()]
    if name == "together":
        columns = {k: _values(v, (*key, k)) for k, v in parse(dict[str, Any], given, key).items()}
        if len({len(values) for values in columns.values()}) != 1:
            raise InputError("keys that move together need the same number of values.", key)
        rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        return [_Choice(row, row, key) for row in rows]
    return [_Choice({name: value}, {name: value}, ("sweep",)) for value in _values(given, key)]


def _values(given: object, key: Key) -> list[Any]:
    if isinstance(given, dict) and not given.keys().isdisjoint(("from", "to")):
        with under(*key):
            return parse(Range, given).values()
    if not isinstance(given, list) or not given:
        cause = "expected a list of values, or a range like {from: 1, to: 9, step: 2}."
        raise InputError(cause, key)
    return given


def _check_size(count: int, key: Key = ()) -> None:
    if count > MAX_POINTS:
        raise InputError(f"this makes {count:,} points, past the limit of {MAX_POINTS:,}.", key)
