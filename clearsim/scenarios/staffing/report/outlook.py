"""Estimates how a plan fares if demand differs from the model's. It builds three tables.

`outlook` has the range of the service level under the forecast's error. `headroom` has the change
in volume that the plan can take. `new_weeks` has the level in other weeks like those of a log.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from clearsim.io.errors import InputError
from clearsim.io.notes import collecting
from clearsim.io.settings import parse
from clearsim.optimizers.problem import Goal, Outcome, signed, unsigned
from clearsim.optimizers.shares import Shares
from clearsim.optimizers.verdict import Evidence
from clearsim.scenarios.staffing.model import metrics, settings
from clearsim.scenarios.staffing.model.paths import draw_path
from clearsim.scenarios.staffing.model.pilots import horizon_for
from clearsim.scenarios.staffing.model.plans import Plan
from clearsim.scenarios.staffing.model.runs import Run
from clearsim.scenarios.staffing.model.site import Site, build
from clearsim.scenarios.values import Evaluation, Request, Tables
from clearsim.sim.drawing.streams import Stream
from clearsim.sim.seeds import Seeds

_TASKS = {"compiled": 300_000, "salabim": 10_000}  # the tasks simulated for each figure
_FEWEST_RUNS, _MOST_RUNS = 2, 40
_FEWEST_LEVELS = 8  # It takes this many runs to represent the distribution of a forecast's error.
_MORE = (1.05, 1.15, 1.4, 2.0)  # the volume factors to try on a plan that keeps its limits
_LESS = (0.95, 0.85, 0.7, 0.5)  # the volume factors to try on a plan that does not
_REFINEMENTS = 2  # The factor is then refined this often by linear interpolation.
_WORST_SHARE = 0.1  # The change in the worst interval is estimated from this share of intervals.
_RANGE = (0.1, 0.9)


def tables(site: Site, plan: Plan, evaluation: Evaluation, request: Request) -> Tables:
    found = {}
    if any(it.forecast or it.history or it.forecast_error for it in site.model.streams.values()):
        found["outlook"] = _levels(site, evaluation)
        found["headroom"] = _headroom(site, plan, evaluation, request)
    if site.logs and any(map(_has_target, site.model.deadlines.values())):
        found["new_weeks"] = _new_weeks(site, plan, request)
    return found


def sentences(site: Site, evaluation: Evaluation, tables: Tables) -> Iterator[str]:
    """Write the headline's sentences on new weeks, the forecast's error and the spare capacity."""
    if "new_weeks" in tables:
        levels = (
            f"{level:.1%} on time{_for(site, name)}"
            for name, level in tables["new_weeks"][["deadline", "service_level"]].to_numpy()
        )
        others = f": in new weeks like it, expect {' and '.join(levels)}"
        yield f"These figures are about this log alone{others if len(tables['new_weeks']) else ''}."
    if "headroom" not in tables:
        return
    if any(any(stream.forecast_error) for stream in site.streams):
        for name, level, low, high in _levels(site, evaluation).itertuples(index=False):
            if _has_target(site.model.deadlines[name]) and low < high:
                yield (
                    f"The expected service level{_for(site, name)} is {level:.1%}, "
                    f"with an 80% range of {low:.0%} to {high:.0%} for these weeks."
                )
    else:
        yield "The forecast is taken as exact."
    change, is_found = tables["headroom"].iloc[0]
    amount = f"{'about' if is_found else 'over'} {abs(change):.0%}"
    if change < 0:
        yield f"It would keep its limits only with {amount} less volume."
    else:
        amount = amount if change >= 0.01 else "under 1%"
        yield f"It can take {amount} more volume before it misses a target."


def _has_target(deadline: settings.Deadline) -> bool:
    return bool(deadline.levels) or deadline.max_late is not None


def _for(site: Site, deadline: str) -> str:
    return f' for "{deadline}"' if len(site.model.deadlines) > 1 else ""


def _levels(site: Site, evaluation: Evaluation) -> pd.DataFrame:
    """Give each deadline's expected level, and the 80% range of one replication's."""
    rows = []
    for name in site.model.deadlines:
        late = f"late_share.{name}"
        if len(levels := 1 - evaluation.metrics[late][evaluation.weights[late] > 0]):
            # With these plotting positions, the range holds 80% of new replications on average.
            low, high = np.quantile(levels, _RANGE, method="weibull")
            rows.append((name, 1 - evaluation.estimate(late).mean, low, high))
    columns = {"deadline": "str"} | dict.fromkeys(("service_level", "low", "high"), "float64")
    return pd.DataFrame(rows, columns=list(columns)).astype(columns)


def _runs(site: Site, request: Request) -> int:
    return int(np.clip(_TASKS[request.engine] / max(site.tasks, 1), _FEWEST_RUNS, _MOST_RUNS))


def _headroom(site: Site, plan: Plan, evaluation: Evaluation, request: Request) -> pd.DataFrame:
    """Find the factor on all volume at which the plan reaches its first limit.

    The figure at each factor is the reported one plus its change on common random numbers.
    """
    count = _runs(site, request)
    if any(stream.forecast_error.level for stream in site.streams):
        count = max(count, _FEWEST_LEVELS)
    wanted = request.goal.metrics()

    def simulate(factor: float) -> Evidence:
        outcomes = []
        for number in range(count):
            streams = tuple(_scaled(it, factor, number, count) for it in site.streams)
            seeds = Seeds(request.seed, ("headroom", number))
            path = draw_path(replace(site, streams=streams), seeds)
            run = Run(site, plan, path, request.engine, wanted)
            outcomes.append(Outcome(run.metrics(), service=run.service()))
        return Evidence.of(outcomes)

    base = simulate(1.0)

    def gap(factor: float) -> float:
        changed = base if factor == 1 else simulate(factor)
        return max(_gaps(site, request.goal, evaluation, base, changed))

    factor, is_found = _root(gap)
    return pd.DataFrame({"volume_change": [factor - 1], "is_reached": [is_found]})


def _scaled(stream: Stream, factor: float, number: int, count: int) -> Stream:
    """Scale a stream's volume. Runs are few, so each takes a quantile of the forecast's error."""
    if variation := stream.forecast_error.level:
        from scipy.special import gammaincinv

        # The error is a gamma factor with mean 1 and this coefficient of variation.
        levels = gammaincinv(variation**-2, (np.arange(count) + 0.5) / count)
        factor *= Seeds(0).generator(stream.name).permutation(levels / levels.mean())[number]
    season, error = tuple(factor * it for it in stream.season), stream.forecast_error
    return replace(stream, season=season, forecast_error=error._replace(level=0))


def _gaps(
    site: Site, goal: Goal, evaluation: Evaluation, base: Evidence, changed: Evidence
) -> Iterator[float]:
    """Give the amount by which each limit is exceeded, as a share of what the limit allows.

    Each reported figure is shifted by its change from the `base` runs to the `changed` ones. The
    first limit is on the share of runs whose backlog grows, and uses the `changed` runs alone.
    """
    yield np.mean(changed.metrics[metrics.GROWTH] > 0) / (1 - metrics.KEEPING_UP) - 1
    for level in (it.limit for it in site.levels):
        own = evaluation.service[level.name]
        worst = np.argsort(own.level + (own.items == 0), kind="stable")  # empty intervals last
        worst = worst[: max(math.ceil(_WORST_SHARE * np.count_nonzero(own.items)), 1)]
        (due, missed), (new_due, new_missed) = (
            it.service[level.name].sums[:2, worst].sum(axis=1) for it in (base, changed)
        )
        late = 1 - own.level[worst[0]] + new_missed / max(new_due, 1) - missed / max(due, 1)
        yield late / max(1 - level.target, 1e-6) - 1
    for name, most in [*goal.at_most.items(), *metrics.limits(site.model).items()]:
        if name != metrics.GROWTH and unsigned(name) not in site.linear:
            change = changed.values(name).mean() - base.values(name).mean()
            measured = {unsigned(name): evaluation.estimate(unsigned(name)).mean}
            figure = np.nan_to_num(signed(measured, name)) + change
            yield (figure - most) / (abs(most) or 1e-3) if figure or most else -1.0


def _root(gap: Callable[[float], float]) -> tuple[float, bool]:
    """Return the factor at which the gap is 0 and True, or the furthest one tried and False."""
    # Bracket the root between two (factor, gap) points, then narrow it by regula falsi.
    near = (1.0, gap(1.0))
    for factor in _MORE if near[1] <= 0 else _LESS:
        far = (factor, gap(factor))
        if (far[1] > 0) != (near[1] > 0):
            break
        near = far
    else:
        return near[0], False
    for refinement in range(_REFINEMENTS + 1):
        share = near[1] / (near[1] - far[1])
        if refinement == _REFINEMENTS or abs(far[0] - near[0]) < 0.06:
            break
        factor = near[0] + float(np.clip(share, 0.3, 0.7)) * (far[0] - near[0])
        point = (factor, gap(factor))
        near, far = (point, far) if (point[1] > 0) == (near[1] > 0) else (near, point)
    return near[0] + share * (far[0] - near[0]), True


def _new_weeks(site: Site, plan: Plan, request: Request) -> pd.DataFrame:
    """Give each deadline's level in weeks that are drawn from a model fitted to the logs."""
    rows = []
    if (fitted := _fitted(site)) is not None:
        fitted = replace(fitted, horizon=horizon_for(fitted, lambda _: [plan], site.weeks, False))
        seeds = (Seeds(request.seed, ("new weeks", it)) for it in range(_runs(fitted, request)))
        runs = (Run(fitted, plan, draw_path(fitted, it), request.engine) for it in seeds)
        first, *others = (Shares.of(run.lateness.by_week.sum(axis=1)) for run in runs)
        shares = sum(others, first)
        figures = zip(shares.level, shares.half_width(), shares.items, strict=True)
        for name, (level, half_width, items) in zip(site.model.deadlines, figures, strict=True):
            if items and _has_target(site.model.deadlines[name]):
                rows.append((name, level, half_width))
    columns = {"deadline": "str", "service_level": "float64", "half_width": "float64"}
    return pd.DataFrame(rows, columns=list(columns)).astype(columns)


def _fitted(site: Site) -> Site | None:
    """Give the model with each log replaced by its fit, unless some log cannot be fitted."""
    from clearsim.scenarios.staffing.intake.fitting import fit_streams

    model, streams = site.model, dict(site.model.streams)
    assert site.origin is not None
    start = pd.Timestamp(site.origin).date()
    dated = {"start_date": start, "weeks": None if model.days else site.weeks}
    try:
        with collecting():
            for name, log in site.logs.items():
                one = log._replace(stream=0 * log.stream, names=())
                keys = fit_streams(one, name, "")[name].settings()
                keys.pop("patience_seconds", None)
                fit = parse(settings.Stream, keys | {"first_step": streams[name].first_step})
                if fit.work_seconds or fit.item_seconds:
                    keys |= dict.fromkeys(("work_seconds", "item_seconds", "work_by_hour"))
                fitted = {it: getattr(fit, it) for it in (*keys, "log")}
                streams[name] = streams[name].model_copy(update=fitted)
            return build(model.model_copy(update=dated | {"streams": streams}))
    except InputError:
        return None
