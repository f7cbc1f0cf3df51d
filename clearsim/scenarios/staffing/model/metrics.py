"""Names a staffing model's metrics, and lists the limits that the model sets on them."""

from clearsim.scenarios.staffing.model.rostering import Rostered
from clearsim.scenarios.staffing.model.settings import Model
from clearsim.scenarios.staffing.model.workforce import Workforce
from clearsim.sim.arrays import Floats

UNFINISHED = "unfinished_batches"
UNSERVED = "unserved_requests"  # replaces UNFINISHED in a user's own salabim process
GROWTH = "backlog_growth"  # the metric of the limit `keeps_up`
KEEPS_UP = "keeps_up"
# A plan keeps up if no queue grows in this share of replications. By chance, a stable plan's queue
# grows in a few replications, and that of a plan at 100% load grows in about half of them.
KEEPING_UP = 0.75
PAST_WEEK_END = "batches_past_week_end"
LEAST_WEIGHT = 1e-9  # A mean's least weight in pooling, so that a mean over no items is 0.
COSTS = (
    "wages",
    "float_cost",
    "fraud_cost",
    "overtime_cost",
    "waiting_cost",
    "lost_cost",
    "resource_cost",
)
_DEFAULT_MINUTES = 60  # the reporting interval of a service level that has no `per`


def limits(model: Model) -> dict[str, float]:
    """Return the upper limits on metrics that a feasible plan keeps in nearly every replication."""
    upper = {
        f"late_share.{name}": deadline.max_late
        for name, deadline in model.deadlines.items()
        if deadline.max_late is not None
    }
    upper[UNFINISHED if model.days else GROWTH] = 0
    if model.clear_by_week_end:
        upper[PAST_WEEK_END] = 0
    return upper


def interval_minutes(model: Rostered) -> list[int]:
    """Return each deadline's interval in the table `service_by_interval`: its shortest `per`."""
    return [
        min((minutes for _, minutes in deadline.levels if minutes), default=_DEFAULT_MINUTES)
        for deadline in model.deadlines.values()
    ]


def interval_counts(staff: Workforce, deadlines: Floats) -> dict[str, Floats]:
    """Sum each deadline's due and late items into the intervals of `service_by_interval`."""
    lengths = zip(staff.model.deadlines, interval_minutes(staff.model), strict=True)
    return {
        f"interval.{name}": staff.by_interval(deadlines[at], minutes)
        for at, (name, minutes) in enumerate(lengths)
    }


def has_overtime(model: Model) -> bool:
    """Say whether anybody may be paid for work past the end of a shift."""
    wraps_up = any(step.wrap_up_seconds for step in model.step_keys())
    is_paid = any(pool.overtime_wage != 0 for pool in model.pools.values())
    return is_paid and (model.at_shift_end != "handover" or wraps_up)


def has_rare_costs(model: Model) -> bool:
    """Say whether lateness, waiting or lost work has a cost, which rare events may dominate."""
    is_costed = any(deadline.costed for deadline in model.deadlines.values())
    return is_costed or not {"waiting_cost", "lost_cost"}.isdisjoint(cost_parts(model))


def cost_parts(model: Model) -> tuple[str, ...]:
    applies = {
        "overtime_cost": has_overtime(model),
        "waiting_cost": any(station.waiting_cost for station in model.stations.values()),
        "lost_cost": any(stream.lost_cost for stream in model.streams.values()),
        "resource_cost": any(resource.yearly_cost for resource in model.resources.values()),
    }
    return tuple(name for name in COSTS if applies.get(name, True))


def basic_names(model: Model) -> list[str]:
    """Name the metrics that are cheap enough to compute for every plan of a search."""
    shares = [f"late_share.{name}" for name in model.deadlines]
    counts = [PAST_WEEK_END, UNFINISHED, GROWTH]
    return ["total_cost", *COSTS, "run_cost", "workers", "feasible", *shares, *counts]


def station_and_pool_names(model: Model) -> list[str]:
    waits = [f"mean_wait_minutes.{name}" for name in model.stations]
    return waits + [f"utilization.{name}" for name in model.pools]


def abandonment_names(model: Model) -> list[str]:
    return [f"abandoned_share.{name}" for name in model.streams]


def overtime_names(model: Model) -> list[str]:
    return [f"overtime_hours.{name}" for name in model.pools]


def resource_names(model: Model) -> list[str]:
    kinds = ("utilization", "mean_wait_minutes")
    return [f"{kind}.{name}" for kind in kinds for name in model.resources]


def attempt_names(model: Model) -> list[str]:
    return [f"{kind}.{name}" for kind in ("turned_away_share", "retries") for name in model.streams]


def time_names(model: Model) -> list[str]:
    return [f"mean_time_minutes.{name}" for name in model.streams]


def throughput_names(model: Model) -> list[str]:
    return [f"{kind}.{name}" for kind in ("completed", "mean_in_system") for name in model.streams]


def queue_names(model: Model) -> list[str]:
    return [f"mean_queue.{name}" for name in (*model.stations, *model.resources)]


def percentile_names(model: Model) -> list[str]:
    times = [f"p95_time_minutes.{name}" for name in model.streams]
    return times + [f"p95_wait_minutes.{name}" for name in model.stations]


def all_names(model: Model) -> list[str]:
    groups = (
        basic_names,
        station_and_pool_names,
        resource_names,
        abandonment_names,
        overtime_names,
        attempt_names,
        time_names,
        percentile_names,
        throughput_names,
        queue_names,
    )
    return [name for names in groups for name in names(model)]


def weekly_names(model: Model) -> list[str]:
    shares = [f"late_share.{name}" for name in model.deadlines]
    waits = [f"mean_wait_minutes.{name}" for name in model.stations]
    abandoned = [f"abandoned_share.{name}" for name in impatient(model)]
    return ["batches", "float_cost", "fraud_cost", *shares, *waits, *abandoned]


def impatient(model: Model) -> list[str]:
    """Name the streams whose batches may run out of patience."""
    at_steps = any(step.patience_seconds for step in model.step_keys())
    return [name for name, stream in model.streams.items() if stream.patience_seconds or at_steps]
