"""The `plan` key of a scenario whose plan is just a value for each of its decisions."""

from collections.abc import Mapping
from typing import Any

from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from clearsim._optimizers.problem import Params
from clearsim._scenarios.errors import InputError, listed, require
from clearsim._scenarios.settings import parse


def read_plan(given: object, ranges: Mapping[str, BaseDistribution], searched: bool) -> Params:
    if searched and not ranges:
        raise InputError("this scenario has nothing to search.", ("optimize",))
    if given is None and searched:
        return {}
    if given is None:
        raise InputError(f"give a plan with {listed(ranges)}, or search for one with optimize.")
    values = parse(dict[str, Any], given, ("plan",))
    for name in values:
        require("decision", name, ranges, ("plan", name))
    if missing := [name for name in ranges if name not in values]:
        raise InputError(f"the plan leaves out {listed(missing)}.", ("plan",))
    return {name: _value(name, values[name], allowed) for name, allowed in ranges.items()}


def _value(name: str, given: object, allowed: BaseDistribution) -> object:
    key = ("plan", name)
    if isinstance(allowed, CategoricalDistribution):
        if given not in allowed.choices:
            raise InputError(f"expected one of {listed(allowed.choices)}.", key)
        return allowed.choices[allowed.choices.index(given)]
    assert isinstance(allowed, IntDistribution | FloatDistribution)
    value = (
        parse(int, given, key) if isinstance(allowed, IntDistribution) else parse(float, given, key)
    )
    steps = (value - allowed.low) / allowed.step if allowed.step else 0
    if not allowed.low <= value <= allowed.high or abs(steps - round(steps)) > 1e-8:
        spacing = f" in steps of {allowed.step}" if allowed.step not in (None, 1) else ""
        raise InputError(f"expected a value from {allowed.low} to {allowed.high}{spacing}.", key)
    return value
