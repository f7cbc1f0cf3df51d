"""The runs that a folder's tables hold: one, or a sweep's points."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from clearsim._sim.arrays import Floats
from clearsim._sim.statistics import Estimate, estimate, welch


class Difference(NamedTuple):
    mean: float
    half_width: float  # NaN where there is no interval
    method: str

    @property
    def is_real(self) -> bool:
        return abs(self.mean) > (0 if self.method == "exact" else self.half_width)

    def describe(self, spec: str) -> str:
        return f"{'+' * (self.mean > 0)}{Estimate(self.mean, self.half_width).describe(spec)}"


@dataclass(frozen=True, eq=False)
class Member:
    label: str
    swept: dict[str, Any]
    facts: dict[str, Any]  # its row of runs.parquet
    values: dict[str, Floats]  # by metric, in order of replication

    @property
    def status(self) -> str:
        """A plan that broke its limits in any replication is infeasible, however it was found."""
        status = str(self.facts.get("status", "done"))
        held = self.values.get("feasible", np.ones(1)).all()
        return "infeasible" if status == "done" and not held else status

    @property
    def is_exact(self) -> bool:
        return self.facts.get("random") is False

    def has(self, metric: str) -> bool:
        return all(name in self.values for name in self._parts(metric))

    def sample(self, metric: str) -> Floats:
        """Of a metric, or of a sum written `a + b`."""
        return np.asarray(np.sum([self.values[name] for name in self._parts(metric)], axis=0))

    def estimate(self, metric: str) -> Estimate:
        return estimate(self.sample(metric)) if self.has(metric) else Estimate(math.nan, math.nan)

    def shares_numbers_with(self, other: "Member") -> bool:
        own, theirs = (
            [str(m.facts.get(key)) for key in ("scenario", "seed")] for m in (self, other)
        )
        return "seed" in self.facts and own == theirs

    def minus(self, other: "Member", metric: str, level: float = 0.95) -> Difference:
        own, theirs = self.sample(metric), other.sample(metric)
        gap = float(own.mean() - theirs.mean())
        if self.is_exact and other.is_exact:
            return Difference(gap, math.nan, "exact")
        if any(len(m.sample(metric)) < 2 and not m.is_exact for m in (self, other)):
            return Difference(gap, math.nan, "one replication")
        if self.shares_numbers_with(other) and not (self.is_exact or other.is_exact):
            common = min(len(own), len(theirs))
            gaps = own[:common] - theirs[:common]
            gaps[np.abs(gaps) < 1e-12 * np.abs(own[:common])] = 0  # a sum in another order
            return Difference(*estimate(gaps, level), "paired-t")
        return Difference(*welch(own, theirs, level), "Welch")

    def _parts(self, metric: str) -> list[str]:
        return [metric] if metric in self.values else metric.split(" + ")


def members(tables: Mapping[str, pd.DataFrame], prefix: str = "") -> list[Member]:
    metrics = tables["metrics"]
    rows: list[Any] = tables["runs"].to_dict("records") if "runs" in tables else [{}]
    point = metrics["point"] if "point" in metrics else np.zeros(len(metrics), dtype=int)
    values, samples = metrics["value"].to_numpy(dtype=float), [dict[str, Floats]() for _ in rows]
    groups: Any = metrics.groupby([point, metrics["metric"]], sort=False).indices
    for (number, name), at in sorted(groups.items(), key=lambda group: group[1][0]):
        samples[number][name] = values[at]
    found = []
    for facts, own in zip(rows, samples, strict=True):
        swept = {key: facts[key] for key in json.loads(facts.get("swept", "[]"))}
        label = ": ".join(filter(None, (prefix, describe(swept))))
        found.append(Member(label, swept, facts, own))
    return found


def describe(swept: Mapping[str, Any]) -> str:
    return ", ".join(
        value if key == "case" else f"{key} = {value_text(value)}" for key, value in swept.items()
    )


def value_text(value: object) -> str:
    if isinstance(value, float):
        return "null" if math.isnan(value) else f"{value:.10g}"
    return str(value).lower() if isinstance(value, bool) else str(value)


def objective(runs: list[Member]) -> str:
    """What the runs minimize; where they differ, their total cost. Empty if there is neither."""
    ran = [run for run in runs if run.values]
    goals = {str(run.facts.get("objective", "")) for run in ran}
    choices = [*goals, "total_cost"] if len(goals) == 1 else ["total_cost"]
    return next((name for name in choices if ran and all(run.has(name) for run in ran)), "")


class Standing(NamedTuple):
    best: Member | None
    tied: list[Member]  # those that cannot be told apart from it


def standing(runs: list[Member], metric: str) -> Standing:
    """Among feasible runs. Bonferroni's correction keeps the true best in with 95% confidence."""
    rivals = [run for run in runs if run.status == "done" and run.has(metric)]
    best = min(rivals, key=lambda run: run.estimate(metric).mean, default=None)
    if best is None:
        return Standing(None, [])
    level = 1 - 0.05 / max(len(rivals) - 1, 1)
    others = (run for run in rivals if run is not best)
    return Standing(best, [run for run in others if not run.minus(best, metric, level).is_real])
