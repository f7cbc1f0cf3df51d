"""Lets a search choose some of a model's settings along with the plan, for `optimize.vary`.

Each combination of values is a *variant*: the scenario (the simulation model), built anew from the
changed settings. A variant is identified by its *positions*: for each setting, the number itself or
the index of the choice. All variants are simulated on common random numbers.
"""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import pandas as pd

from clearsim._app.experiment.adapter import Adapter
from clearsim._app.experiment.document import Document
from clearsim._app.experiment.effects import why_no_effect
from clearsim._app.experiment.ranges import Choices, Numbers, as_json, read_range
from clearsim.io.errors import InputError, Key, under
from clearsim.io.notes import Note, collecting, repeat
from clearsim.io.summary import Summary
from clearsim.optimizers.problem import Outcome, Params, ServiceLevel, Space
from clearsim.optimizers.verdict import Verdict
from clearsim.scenarios import contract
from clearsim.scenarios.plain_plans import with_decisions
from clearsim.scenarios.values import Evaluation, Facts, Replication, Request, Resources, Tables

COST = "varied_cost"
_CACHED_VARIANTS = 32

Positions = tuple[float, ...]
Draws = Callable[[Positions], Any]  # one replication's sample path, for any variant


@dataclass(frozen=True, eq=False)
class VariedPlan:
    positions: Positions
    plan: Any  # the variant's own plan, such as a roster


class Variant(NamedTuple):
    scenario: Adapter
    given: Any  # the experiment's plan, as this variant reads it
    notes: Sequence[Note]  # the warnings from its validation


class Varied(
    contract.Described,
    contract.HasOwnPlans,
    contract.DrawsOnce,
    contract.HasServiceLevels,
    contract.Traceable,
    contract.CrossChecked,
    contract.Completes,
    contract.WritesTables,
    contract.WritesSummary,
    contract.Scenario,
):
    """A scenario whose plan also picks a variant, to which it passes the work on that plan."""

    def __init__(
        self, document: Document, request: Request, make: Callable[[Any, Request], Adapter]
    ) -> None:
        """`make` gives the scenario for the settings of a model."""
        self._document, self._make, self._request = document, make, request
        self._ranges = {key: self._read(key) for key in document.data["optimize"]["vary"]}
        self._settings_only = False  # This is true if the scenario has no decisions of its own.
        for key, allowed in self._ranges.items():
            if isinstance(allowed, Numbers) and self._refuses_fractions(key, allowed):
                self._ranges[key] = allowed.whole()
        self._start = tuple(it.first(document.value(key)) for key, it in self._ranges.items())
        # A scenario with nothing to search refuses a search with an error at the key `optimize`.
        self._settings_only = self._refused_at(self._start) == ("optimize",)
        self._base = self._built(self._start)
        repeat(self._base.notes)
        self._validated = {self._start: self._base}  # A variant stays here until it is prepared.
        self._facts = self._checked_facts()
        self._variant = lru_cache(_CACHED_VARIANTS)(self._prepared)
        self._space = lru_cache(None)(self._own_space)
        own = getattr(self._base.scenario.scenario, "request", request)
        self.request = replace(request, goal=own.goal)

    def _read(self, key: str) -> Choices | Numbers:
        with under("optimize", "vary", key):
            if not key.startswith("model."):
                raise InputError("only a setting of the model can be varied: begin with model.")
            return read_range(self._document.data["optimize"]["vary"][key])

    def _refuses_fractions(self, key: str, allowed: Numbers) -> bool:
        """Say whether the setting takes whole numbers only, by trying a value that is not one."""
        lowest = {name: it.validated_positions()[0] for name, it in self._ranges.items()}
        fractional = lowest | {key: allowed.interval.at(1 / math.pi)}  # an irrational share
        is_refused = self._refused_at(tuple(fractional.values())) == ("optimize", "vary", key)
        return is_refused and float(lowest[key]).is_integer() and not allowed.interval.whole

    def _refused_at(self, positions: Positions) -> Key | None:
        """Give the key of the error with which this variant fails validation, if it does."""
        try:
            with collecting():
                self._built(positions)
        except InputError as error:
            return error.key
        return None

    def _variants_along(self, key: str) -> list[Positions]:
        """Vary one setting over its choices, or its ends and middle, with the others unchanged."""
        first = dict(zip(self._ranges, self._start, strict=True))
        positions = self._ranges[key].validated_positions()
        return [tuple((first | {key: it}).values()) for it in positions]

    def _checked_facts(self) -> Facts:
        """Validate each setting along its range. Give the facts of a variant, random if any is."""
        for key in self._ranges:
            new = (it for it in self._variants_along(key) if it not in self._validated)
            self._validated |= {positions: self._built(positions) for positions in new}
            variants = [self._validated[positions] for positions in self._variants_along(key)]
            place = ("optimize", "vary", key)
            if reason := why_no_effect(self._document.key(key), (it.notes for it in variants)):
                raise InputError(f"this has no effect: {reason}. Leave it out.", place)
            if any(_limits(it.scenario) != _limits(self._base.scenario) for it in variants):
                raise InputError("this changes a limit, so it cannot be varied. Sweep it.", place)
        facts = (variant.scenario.facts for variant in self._validated.values())
        return max(facts, key=lambda it: it.is_random)

    def _values(self, positions: Positions) -> dict[str, Any]:
        pairs = zip(self._ranges.items(), positions, strict=True)
        return {key: allowed.value(position) for (key, allowed), position in pairs}

    def _built(self, positions: Positions) -> Variant:
        """Build a variant. An error in a varied setting is reported under `optimize.vary`."""
        document, values = self._document, self._values(positions)
        request = replace(self._request, optimizer=None) if self._settings_only else self._request
        try:
            with collecting() as notes:
                for key, value in values.items():
                    document = document.with_value(key, value, "")
                scenario = self._make(document.data.get("model", {}), request)
                return Variant(scenario, scenario.read_plan(document.data.get("plan")), notes)
        except InputError as error:
            repeat(notes)
            for key, value in values.items():
                changed = self._document.key(key)
                shared = min(len(changed), len(error.key))
                # One key must lie within the other, and share more than the leading `model`.
                if shared > 1 and changed[:shared] == error.key[:shared]:
                    cause = f"{error.cause} (At {as_json(value)}.)"
                    raise InputError(cause, ("optimize", "vary", key)) from None
            raise

    def _prepared(self, positions: Positions) -> Variant:
        variant = self._validated.pop(positions, None) or self._built(positions)
        variant.scenario.prepare(Resources())
        return variant

    def _scenario(self, plan: VariedPlan) -> Adapter:
        return self._variant(plan.positions).scenario

    def _own_space(self, positions: Positions) -> Space:
        scenario, given, _ = self._variant(positions)
        return Space({}) if self._settings_only else scenario.search_space(given)

    def _split(self, params: Params) -> tuple[Positions, Params]:
        positions = tuple(allowed.position(params[key]) for key, allowed in self._ranges.items())
        return positions, {name: it for name, it in params.items() if name not in self._ranges}

    def _with_cost(self, plan: VariedPlan, outcome: Outcome) -> Outcome:
        """Add the yearly price of the varied settings to a replication's costs."""
        prices = [allowed.price for allowed in self._ranges.values()]
        if not any(prices):
            return outcome
        cost = sum(price * at for price, at in zip(prices, plan.positions, strict=True))
        metrics = {**outcome.metrics, COST: cost}
        metrics["total_cost"] = metrics.get("total_cost", 0) + cost
        if "run_cost" in metrics:
            metrics["run_cost"] += cost / self._facts.runs_per_year
        return outcome._replace(metrics=metrics)

    def facts(self) -> Facts:
        facts, tables = self._facts, self._facts.main_tables
        costs = [COST] if any(allowed.price for allowed in self._ranges.values()) else []
        return replace(
            facts,
            metrics=facts.metrics and [*facts.metrics, *costs],
            cost_parts=facts.cost_parts and [*facts.cost_parts, *costs],
            main_tables=tables and [*tables, "varied"],
            has_covering=facts.has_covering and not self._settings_only,
        )

    def read_plan(self, given: object) -> VariedPlan | None:
        return None if given is None else VariedPlan(self._start, self._base.given)

    def search_space(self, start: VariedPlan | None) -> Space:
        """Join the varied settings with the scenario's own decisions, at their widest ranges."""
        from clearsim.optimizers.lattice import Lattice

        own, ranges = self._space(self._start), self._ranges
        widest = dict(own.ranges)
        for key in ranges:
            for other in map(self._space, self._variants_along(key)):
                if other.ranges.keys() != widest.keys():
                    cause = "this changes which decisions there are, such as the shifts. Sweep it."
                    raise InputError(cause, ("optimize", "vary", key))
                widest = {name: _wider(widest[name], other.ranges[name]) for name in widest}
        pairs = zip(ranges.items(), self._start, strict=True)
        first = {key: allowed.parameter(position) for (key, allowed), position in pairs}
        # A scenario that suggests no start begins at the middle of each of its ranges.
        lattice = Lattice(own.ranges)
        return replace(
            own,
            ranges=widest | {key: allowed.distribution() for key, allowed in ranges.items()},
            starts=[it | first for it in own.starts or [lattice.params(lattice.top // 2)]],
            repair=self._repair if own.ranges else None,
            obstacle="",
            costs={**own.costs, **self._step_costs()},
            planned=list(own.ranges) if own.planned is None else own.planned,
        )

    def _step_costs(self) -> dict[str, float]:
        """Give what one unit more of each whole-number setting adds to the objective."""
        if "total_cost" not in self._request.goal.minimize:
            return {}
        numbers = ((key, it) for key, it in self._ranges.items() if isinstance(it, Numbers))
        return {key: allowed.price for key, allowed in numbers if allowed.interval.whole}

    def _repair(self, params: Params) -> Params:
        """Make the decisions obey the ranges and rules of the nearest validated variant."""
        positions, decisions = self._split(params)
        pairs = zip(self._ranges.values(), positions, strict=True)
        space = self._space(tuple(allowed.nearest_validated(at) for allowed, at in pairs))
        for name, allowed in space.ranges.items():
            if hasattr(allowed, "low") and hasattr(allowed, "high"):
                decisions[name] = min(max(decisions[name], allowed.low), allowed.high)
        return params | (space.repair(decisions) if space.repair else decisions)

    def decode(self, params: Params) -> VariedPlan:
        positions, decisions = self._split(params)
        scenario, given, _ = self._variant(positions)
        return VariedPlan(positions, given if self._settings_only else scenario.decode(decisions))

    def identify(self, params: Params) -> str:
        positions, decisions = self._split(params)
        return f"{positions} {self._base.scenario.identify(decisions)}"

    def complete(self, plan: VariedPlan, resources: Resources) -> tuple[VariedPlan, bool]:
        completed, is_changed = self._scenario(plan).complete(plan.plan, resources)
        return replace(plan, plan=completed), is_changed

    def service_levels(self) -> Sequence[ServiceLevel]:
        return self._base.scenario.service_levels()

    def draw(self, replication: Replication) -> Draws:
        return lru_cache(2)(lambda positions: self._variant(positions).scenario.draw(replication))

    def measure(self, plan: VariedPlan, path: Draws) -> Outcome:
        return self._with_cost(plan, self._scenario(plan).measure(plan.plan, path(plan.positions)))

    def observe(self, plan: VariedPlan, path: Draws) -> Outcome:
        return self._with_cost(plan, self._scenario(plan).observe(plan.plan, path(plan.positions)))

    def trace(self, plan: VariedPlan, path: Draws) -> pd.DataFrame:
        return self._scenario(plan).trace(plan.plan, path(plan.positions))

    def cross_check(self, plan: VariedPlan, replication: Replication) -> str:
        return self._scenario(plan).cross_check(plan.plan, replication)

    def alternatives(self, plan: VariedPlan) -> Mapping[Hashable, VariedPlan]:
        """Give the user's own plan its starting settings, and any other plan the chosen ones."""
        scenario, given, _ = self._variant(plan.positions)
        return {
            key: VariedPlan(self._start if other is given else plan.positions, other)
            for key, other in scenario.alternatives(plan.plan).items()
        }

    def tabulate(self, plan: VariedPlan, evaluation: Evaluation) -> Tables:
        tables = self._scenario(plan).tabulate(plan.plan, evaluation)
        values = self._values(plan.positions)
        rows = pd.DataFrame({"key": list(values), "value": [*map(as_json, values.values())]})
        return tables | {"varied": pd.concat([tables.get("varied"), rows], ignore_index=True)}

    def report(
        self, plan: VariedPlan, evaluation: Evaluation, verdict: Verdict, tables: Tables
    ) -> Summary:
        summary = self._scenario(plan).report(plan.plan, evaluation, verdict, tables)
        return with_decisions(summary, tables["varied"].tail(len(self._ranges)))


def _limits(scenario: Adapter) -> object:
    return scenario.facts.always, scenario.service_levels()


def _wider(first: Any, second: Any) -> Any:
    """Give an Optuna distribution that holds both, where they are ranges of numbers."""
    if first == second or not hasattr(first, "high"):
        return first
    low, high = min(first.low, second.low), max(first.high, second.high)
    return type(first)(low, high, log=first.log, step=first.step)
