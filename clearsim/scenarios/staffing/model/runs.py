"""Computes the metrics and the service levels of one replication of a staffing plan."""

import numpy as np

from clearsim.optimizers.problem import WEIGHT
from clearsim.scenarios.staffing.model import costs, limits, metrics, performance
from clearsim.scenarios.staffing.model.simulated import Simulated
from clearsim.sim.arrays import Floats
from clearsim.sim.scoring.span import ratio

# Each group of metrics: the function that names them, and the one that computes them.
_PLAIN = (
    (metrics.overtime_names, costs.overtime_hours),
    (metrics.percentile_names, performance.percentiles),
)
_RATIOS = (
    (metrics.station_and_pool_names, performance.stations_and_pools),
    (metrics.resource_names, performance.resources),
    (metrics.abandonment_names, performance.abandonment),
    (metrics.attempt_names, performance.attempts),
    (metrics.time_names, performance.times_in_system),
    (metrics.throughput_names, performance.throughput),
    (metrics.queue_names, performance.queues),
)


class Run(Simulated):
    """A replication that computes the basic metrics, and any group with a requested metric."""

    def metrics(self) -> dict[str, float]:
        model = self.site.model
        values = self._basic()
        for names, compute in _PLAIN:
            if self.asks_for(names(model)):
                values.update(zip(names(model), map(float, compute(self)), strict=True))
        for names, divide in _RATIOS:
            if self.asks_for(names(model)):
                for name, value, weight in zip(names(model), *divide(self), strict=True):
                    is_share = name.partition(".")[0].endswith("_share")
                    least_weight = 0.0 if is_share else metrics.LEAST_WEIGHT
                    values |= {name: float(value), WEIGHT + name: max(float(weight), least_weight)}
        return values

    def margins(self) -> dict[str, float]:
        return limits.margins(self)

    def service(self) -> dict[str, Floats]:
        return self.site.service(*self.counts())

    def counts(self) -> tuple[Floats, Floats | None]:
        """Return by period the items due and late, and any limited pools' duty and busy minutes."""
        is_limited = any(level.terms.is_occupancy for level in self.site.levels)
        fold = self.site.in_cycle
        return fold(self.lateness.by_period), fold(self.occupancy) if is_limited else None

    def _basic(self) -> dict[str, float]:
        model, (due, late) = self.site.model, self.lateness.by_week.sum(axis=1).T
        overdue = float(np.count_nonzero(limits.past_week_end(self)))
        unfinished = float(np.count_nonzero(limits.unfinished(self)))
        # The order is that of `basic_names`. The 0.0 holds the place of `feasible`.
        values = [*costs.of(self), float(self.plan.workers.sum()), 0.0, *ratio(late, due).tolist()]
        values += [overdue, unfinished, limits.growth(self, unfinished)]
        by_name = dict(zip(metrics.basic_names(model), values, strict=True))
        is_feasible = all(by_name[name] <= limit for name, limit in metrics.limits(model).items())
        weights = zip(model.deadlines, due.tolist(), strict=True)
        by_name["feasible"] = float(is_feasible)
        return by_name | {f"{WEIGHT}late_share.{name}": items for name, items in weights}
