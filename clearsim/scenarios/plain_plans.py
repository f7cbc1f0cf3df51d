"""Reads and reports on the plans of simple scenarios, which give one value for each decision."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from clearsim.io.errors import InputError, listed, require
from clearsim.io.settings import parse
from clearsim.io.summary import Section, Summary, number_text
from clearsim.optimizers.problem import Goal, Params
from clearsim.optimizers.verdict import Finding, Verdict
from clearsim.scenarios.values import Evaluation

if TYPE_CHECKING:
    from optuna.distributions import BaseDistribution


def read_plan(given: object, ranges: "Mapping[str, BaseDistribution]", searched: bool) -> Params:
    if searched and not ranges:
        raise InputError("this scenario has nothing to search.", ("optimize",))
    if given is None and (searched or not ranges):
        return {}
    if given is None:
        raise InputError(f"give a plan with {listed(ranges)}, or search for one with optimize.")
    values = parse(dict[str, Any], given, ("plan",))
    for name in values:
        require("decision", name, ranges, ("plan", name))
    if missing := [name for name in ranges if name not in values]:
        raise InputError(f"the plan leaves out {listed(missing)}.", ("plan",))
    return {name: _value(name, values[name], allowed) for name, allowed in ranges.items()}


def plan_table(plan: Mapping[str, object]) -> pd.DataFrame:
    rows = {"parameter": list(plan), "value": [str(value) for value in plan.values()]}
    return pd.DataFrame(rows, dtype="str")


def summary(
    plan: Any, goal: Goal, evaluation: Evaluation, verdict: Verdict, sections: Iterable[Section]
) -> Summary:
    """Name the plan and its main figures, and list every metric."""
    names = list(map(str, evaluation.metrics))
    named = [name for name in goal.objective if name in names]
    figures = [f"{name} {evaluation.describe(name)}" for name in named or names]
    choices = ", ".join(
        f"{name} = {number_text(value) if isinstance(value, float) else value}"
        for name, value in (plan.items() if isinstance(plan, Mapping) else ())
    )
    subject = f"The plan {choices}" if choices else "The model"
    headline = f"{subject} gives {', '.join(figures[:3])}."
    if verdict.finding != Finding.HOLDS:
        headline += f" {verdict.sentence()}"
    means = {"metric": names, "mean and 95% interval": list(map(evaluation.describe, names))}
    return Summary(headline, [Section("Results", table=pd.DataFrame(means), brief=True), *sections])


def with_decisions(original: Summary, varied: pd.DataFrame) -> Summary:
    """Begin the headline with the chosen settings, which are these rows of the table `varied`."""
    chosen = [
        f"{key.removeprefix('model.')} = {value.strip(chr(34))}" for key, value in varied.to_numpy()
    ]
    opening = f"With {' and '.join(chosen)}, {original.headline[:1].lower()}{original.headline[1:]}"
    return Summary(opening, original.sections) if chosen else original


def _value(name: str, given: object, allowed: "BaseDistribution") -> object:
    from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

    key = ("plan", name)
    if isinstance(allowed, CategoricalDistribution):
        if given not in allowed.choices:
            raise InputError(f"expected one of {listed(allowed.choices)}.", key)
        return allowed.choices[allowed.choices.index(given)]
    assert isinstance(allowed, IntDistribution | FloatDistribution)
    is_integer = isinstance(allowed, IntDistribution)
    value = parse(int, given, key) if is_integer else parse(float, given, key)
    steps = (value - allowed.low) / allowed.step if allowed.step else 0
    if not allowed.low <= value <= allowed.high or abs(steps - round(steps)) > 1e-8:
        spacing = f" in steps of {allowed.step}" if allowed.step not in (None, 1) else ""
        raise InputError(f"expected a value from {allowed.low} to {allowed.high}{spacing}.", key)
    return value
