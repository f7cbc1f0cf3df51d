"""The names of a staffing model's metrics, and the limits that the model sets on them."""

from clearsim.optimizers.problem import ServiceLevel
from clearsim.scenarios.staffing.model.settings import Model
from clearsim.sim.clock import MINUTE

UNFINISHED = "unfinished_batches"
PAST_WEEK_END = "batches_past_week_end"
COSTS = ("wages", "float_cost", "fraud_cost", "overtime_cost")
_HOUR = 60  # minutes in an interval of a deadline that has no `per`


def limits(model: Model) -> dict[str, float]:
    """Give what a feasible plan keeps to, in every replication."""
    found = {
        f"late_share.{name}": deadline.max_late
        for name, deadline in model.deadlines.items()
        if deadline.max_late is not None
    }
    return found | {UNFINISHED: 0} | ({PAST_WEEK_END: 0} if model.clear_by_week_end else {})


def service_levels(model: Model) -> tuple[ServiceLevel, ...]:
    return tuple(
        ServiceLevel(
            f"service_level.{name}", deadline.service_level, deadline.per and deadline.per // MINUTE
        )
        for name, deadline in model.deadlines.items()
        if deadline.service_level is not None
    )


def interval_minutes(model: Model) -> list[int]:
    return [
        deadline.per // MINUTE if deadline.per else _HOUR for deadline in model.deadlines.values()
    ]


def cost_parts(model: Model) -> tuple[str, ...]:
    return COSTS if any(pool.overtime_wage for pool in model.pools.values()) else COSTS[:-1]


def basic_names(model: Model) -> list[str]:
    """Name those that are cheap enough to compute for every plan of a search."""
    shares = [f"late_share.{name}" for name in model.deadlines]
    return ["total_cost", *COSTS, "workers", "feasible", *shares, PAST_WEEK_END, UNFINISHED]


def floor_names(model: Model) -> list[str]:
    waits = [f"mean_wait_minutes.{name}" for name in model.stations]
    return waits + [f"utilization.{name}" for name in model.pools]


def flow_names(model: Model) -> list[str]:
    by_stream = [
        f"{m}.{name}" for m in ("abandoned_share", "mean_time_minutes") for name in model.streams
    ]
    return by_stream + [f"overtime_hours.{name}" for name in model.pools]


def percentile_names(model: Model) -> list[str]:
    times = [f"p95_time_minutes.{name}" for name in model.streams]
    return times + [f"p95_wait_minutes.{name}" for name in model.stations]


def all_names(model: Model) -> list[str]:
    return basic_names(model) + floor_names(model) + flow_names(model) + percentile_names(model)


def weekly_names(model: Model) -> list[str]:
    shares = [f"late_share.{name}" for name in model.deadlines]
    waits = [f"mean_wait_minutes.{name}" for name in model.stations]
    left = [
        f"abandoned_share.{name}"
        for name, stream in model.streams.items()
        if stream.patience_seconds
    ]
    return ["batches", "float_cost", "fraud_cost", *shares, *waits, *left]
