"""Reads runs from a result folder's tables, estimates their differences, and ranks them. A sweep
has one run, called a point, for each combination of the swept values."""

import json
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from clearsim._app.experiment import migration
from clearsim.optimizers.verdict import Finding
from clearsim.sim.arrays import Floats
from clearsim.sim.statistics import Estimate, estimate, pooled, welch

_ROUNDING = 1e-9  # A half-width below this share of the mean is rounding error, not noise.
_SUM_ROUNDING = 1e-12  # The same sum, added up in another order, differs by less than this share.


class Difference(NamedTuple):
    mean: float
    half_width: float  # NaN where there is no interval
    method: str  # "paired-t", "Welch", "exact" (nothing is random) or "one replication"

    @property
    def is_significant(self) -> bool:
        return abs(self.mean) > (0 if self.method == "exact" else self.half_width)

    @property
    def is_starred(self) -> bool:
        """Say whether a report marks it with *. A difference with no noise gets no mark."""
        return self.is_significant and self.half_width > _ROUNDING * abs(self.mean)

    def describe(self, spec: str) -> str:
        sign = "+" if self.mean > 0 else ""
        return sign + Estimate(self.mean, self.half_width).describe(spec)


@dataclass(frozen=True, eq=False)
class RunRecord:
    """One run, or one point of a sweep, as its tables hold it."""

    label: str
    swept: dict[str, Any]  # its value of each swept key
    facts: dict[str, Any]  # its row of runs.parquet
    values: dict[str, Floats]  # each metric's values, in order of replication
    limited: tuple[str, ...] = ()  # the metrics that its limits apply to

    @property
    def status(self) -> str:
        return str(self.facts.get("status", "done"))

    @property
    def verdict(self) -> Finding:
        return Finding(self.facts["verdict"])

    @property
    def is_exact(self) -> bool:
        return self.facts.get("random") is False

    def has(self, metric: str) -> bool:
        """Say whether the metric has any value. A share has none if no items arrived."""
        stored = metric if metric in self.values else stored_name(metric)
        is_stored = all(name in self.values for name in self._parts(stored))
        return is_stored and not np.isnan(self.sample(metric)).all()

    def sample(self, metric: str) -> Floats:
        """Give the values of a metric, a sum written `a + b`, or a deadline's `service_level`."""
        if metric not in self.values and stored_name(metric) != metric:
            return 1 - self.sample(stored_name(metric))
        return np.asarray(np.sum([self.values[name] for name in self._parts(metric)], axis=0))

    def estimate(self, metric: str) -> Estimate:
        return estimate(_without_nan(self.sample(metric)) if self.has(metric) else [])

    def mean_difference(self, other: "RunRecord", metric: str) -> float:
        """Give this run's mean less the other's, without the interval that `minus` computes."""
        own, others = self._compared(other, metric)
        if not len(own) or not len(others):
            return math.nan
        difference = float(own.mean() - others.mean())
        return 0.0 if abs(difference) < _SUM_ROUNDING * abs(own.mean()) else difference

    def minus(self, other: "RunRecord", metric: str, level: float = 0.95) -> Difference:
        """Estimate this run's mean less the other's, with a confidence interval at `level`."""
        own, others = self._compared(other, metric)
        mean = self.mean_difference(other, metric)
        if self.is_exact and other.is_exact:
            return Difference(mean, math.nan, "exact")
        if any(len(it) < 2 and not run.is_exact for it, run in ((own, self), (others, other))):
            return Difference(mean, math.nan, "one replication")
        if self._pairs_with(other):
            differences = own - others
            differences[np.abs(differences) < _SUM_ROUNDING * np.abs(own)] = 0
            return Difference(*estimate(differences, level), "paired-t")
        return Difference(*welch(own, others, level), "Welch")

    def _pairs_with(self, other: "RunRecord") -> bool:
        """Say whether both runs are random and used common random numbers."""
        keys = ("scenario", "seed")
        is_alike = all(str(self.facts.get(key)) == str(other.facts.get(key)) for key in keys)
        return is_alike and "seed" in self.facts and not (self.is_exact or other.is_exact)

    def _compared(self, other: "RunRecord", metric: str) -> tuple[Floats, Floats]:
        """Give both runs' values. Paired runs keep only the replications where both have one."""
        own, others = self.sample(metric), other.sample(metric)
        if not self._pairs_with(other):
            return _without_nan(own), _without_nan(others)
        common = min(len(own), len(others))
        shared = np.flatnonzero(~np.isnan(own[:common] + others[:common]))
        return own[shared], others[shared]

    def _parts(self, metric: str) -> list[str]:
        return [metric] if metric in self.values else metric.split(" + ")


def stored_name(response: str) -> str:
    """Name the metric behind a response. A service level is 1 minus the share that is late."""
    return re.sub(r"^service_level\.", "late_share.", response)


def _without_nan(values: Floats) -> Floats:
    return values[~np.isnan(values)]


def weighted(metrics: pd.DataFrame) -> tuple[Floats, Floats]:
    """Give the values and their weights. A ratio's weight is its denominator, and any other's 1."""
    columns = metrics.reindex(columns=["value", "weight"]).fillna({"weight": 1})
    return columns["value"].to_numpy(dtype=float), columns["weight"].to_numpy(dtype=float)


def run_records(tables: Mapping[str, pd.DataFrame], prefix: str = "") -> list[RunRecord]:
    """Give the record of a run, or one for each point of a sweep. Labels begin with `prefix`."""
    metrics = tables["metrics"]
    rows: list[Any] = tables["runs"].to_dict("records") if "runs" in tables else [{}]
    point = metrics["point"] if "point" in metrics else np.zeros(len(metrics), dtype=int)
    (values, weights), samples = weighted(metrics), [dict[str, Floats]() for _ in rows]
    groups: Any = metrics.groupby([point, metrics["metric"]], sort=False).indices
    for (number, name), at in sorted(groups.items(), key=lambda group: group[1][0]):
        samples[number][name] = pooled(values[at], weights[at])
    found, limits = [], tables["limits"]["limit"].unique() if "limits" in tables else ()
    limited = tuple(dict.fromkeys(map(_response_of, limits)))
    for facts, sample in zip(rows, samples, strict=True):
        swept = {key: facts[key] for key in json.loads(facts.get("swept", "[]"))}
        label = ": ".join(filter(None, (prefix, describe(swept))))
        found.append(RunRecord(label, swept, migration.run(facts, sample), sample, limited))
    return found


def _response_of(limit: str) -> str:
    """Name the metric that a limit applies to, without suffixes such as `.per_30m`."""
    metric = re.sub(r"(\.per_\d+m|\.overall)?(\.chance)?$", "", limit)
    return re.sub(r"^occupancy\.", "utilization.", metric)


def describe(swept: Mapping[str, Any]) -> str:
    return ", ".join(
        value if key == "case" else f"{key} = {value_text(value)}" for key, value in swept.items()
    )


def value_text(value: object) -> str:
    if isinstance(value, float):
        return "null" if math.isnan(value) else f"{value:.10g}"
    return str(value).lower() if isinstance(value, bool) else str(value)


def objective(runs: list[RunRecord]) -> str:
    """Name the metric that the runs minimize, or else `total_cost`, or "" if they lack that."""
    ran = [run for run in runs if run.values]
    goals = {str(run.facts.get("objective", "")) for run in ran}
    choices = [*goals, "total_cost"] if len(goals) == 1 else ["total_cost"]
    return next((name for name in choices if ran and all(run.has(name) for run in ran)), "")


def direction(runs: list[RunRecord], metric: str) -> int:
    """Give -1 where more of the metric is better: a service level, or what the runs maximize."""
    is_maximized = any(
        run.facts.get("maximized") is True and run.facts["objective"] == metric for run in runs
    )
    return -1 if is_maximized or stored_name(metric) != metric else 1


class Ranking(NamedTuple):
    best: RunRecord | None
    tied: list[RunRecord]  # those that cannot be told apart from it


def ranked(runs: list[RunRecord], metric: str) -> Ranking:
    """Rank the runs that are shown to be feasible.

    Bonferroni's correction keeps the true best among the ties with 95% confidence.
    """
    rivals = [run for run in runs if run.verdict == Finding.HOLDS and run.has(metric)]
    if not rivals:
        return Ranking(None, [])
    sign = direction(rivals, metric)
    # Two runs are compared on the replications that they share, so the longest are compared first.
    best, *others = sorted(rivals, key=lambda run: -len(run.sample(metric)))
    for run in others:
        best = run if sign * run.mean_difference(best, metric) < 0 else best
    level = 1 - 0.05 / max(len(rivals) - 1, 1)
    leads = {run: run.minus(best, metric, level) for run in rivals if run is not best}
    return Ranking(best, [run for run, lead in leads.items() if not lead.is_significant])
