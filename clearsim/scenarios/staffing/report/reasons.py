"""Writes the staffing report's section "Why this plan". It names the binding limits, and compares
the plan with its *neighbors*: plans with one worker or resource unit more or fewer."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from clearsim.io.summary import Section, counted, number_format
from clearsim.optimizers.verdict import (
    ALWAYS,
    AT_LEAST,
    CRITICAL,
    SERVICE,
    Finding,
    LimitVerdict,
    Verdict,
    interval_start,
    interval_text,
)
from clearsim.scenarios.staffing.model.plans import Plan
from clearsim.scenarios.staffing.model.workforce import Workforce
from clearsim.scenarios.staffing.report.words import label
from clearsim.scenarios.values import Evaluation, Neighbor, Tables
from clearsim.sim.statistics import Estimate, estimate

_NEAR_SHARE = 0.03  # A service level within this distance of its target counts as binding.
_NEAR_MEAN = 0.85  # A mean counts as binding once it reaches this share of its limit.
_NEAR = {SERVICE: _NEAR_SHARE, ALWAYS: 0.0}  # by kind of limit: the slack under which it binds
_MOST_NAMED = 4  # A sentence names at most this many intervals or limits.
_MOST_POOLS = 12  # Only the largest pools get neighbors, since each neighbor costs replications.
_NO_BREACH = "no limit is seen to break"
_COLUMNS = {
    **dict.fromkeys(("kind", "name", "shift"), "str"),
    "change": "int64",
    **dict.fromkeys(("objective_change", "half_width"), "float64"),
    **dict.fromkeys(("verdict", "effect"), "str"),
}


def alternatives(staff: Workforce, plan: Plan, searched: bool) -> dict[Hashable, Plan]:
    """Give neighbors for each resource and, after a search, for each pool's largest shift.
    The decisions are the workers by pool and shift, flattened, and then each resource's units."""
    decisions, shifts = plan.decisions(staff), plan.workers.shape[1]
    changed = list(range(plan.workers.size, len(decisions)))
    free = plan.workers * (staff.least < staff.caps)
    for pool in np.argsort(-free.sum(axis=1), kind="stable")[:_MOST_POOLS]:
        if searched and free[pool].any():
            changed.append(int(pool * shifts + free[pool].argmax()))
    return {
        Neighbor(at, change): replace(plan, in_full=at >= plan.workers.size).deciding(
            decisions + change * (np.arange(len(decisions)) == at)
        )
        for at in sorted(changed)
        for change in (-1, 1)
        if decisions[at] + change >= (1 if at >= plan.workers.size else 0)
    }


def table(staff: Workforce, evaluation: Evaluation, minimize: tuple[str, ...]) -> pd.DataFrame:
    """Tabulate each neighbor's paired change in the objective, and the limit that it breaks."""
    rows = []
    if staff.has_dated_days:
        minimize = tuple("run_cost" if name == "total_cost" else name for name in minimize)
    for key in (key for key in evaluation.alternatives if isinstance(key, Neighbor)):
        metrics, verdict = evaluation.alternatives[key], evaluation.verdicts[key]
        base = evaluation.first(len(metrics))
        if key.decision < staff.caps.size:
            pool, shift = divmod(key.decision, len(staff.offered))
            where = "pool", list(staff.model.pools)[pool], staff.shift_names[shift]
        else:
            where = "resource", staff.resources[key.decision - staff.caps.size].name, ""
        change = estimate((metrics[list(minimize)] - base[list(minimize)]).sum(axis=1))
        effect = "; ".join([_effect(verdict), *_wait_change(base, metrics, where[1])])
        rows.append((*where, key.change, *change, verdict.finding.value, effect))
    return pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)


def _effect(verdict: Verdict) -> str:
    """Name the limit that a neighbor breaks by most, even if the evidence is not yet conclusive."""
    if not verdict.limits:
        return _NO_BREACH
    limit = min(verdict.limits, key=lambda it: (it.verdict != Finding.FAILS, _slack(it)))
    finding = "it breaks a limit" if limit.verdict == Finding.FAILS else "it may break a limit"
    return f"{finding}: {limit._replace(verdict=Finding.FAILS).describe(verdict.terms_of(limit))}"


def _wait_change(base: pd.DataFrame, metrics: pd.DataFrame, name: str) -> Iterator[str]:
    if (wait := f"mean_wait_minutes.{name}") in metrics and metrics[wait].any():
        before, after = (f"{it[wait].mean():.3g}" for it in (base, metrics))
        if before != after:
            yield f"its wait goes from {before} to {after} minutes"


def _slack(limit: LimitVerdict) -> float:
    """Measure how far inside a limit the plan is. It is negative where the limit is broken."""
    if limit.kind in (ALWAYS, CRITICAL):
        return limit.estimate - 1  # The estimate is the share of replications that kept it.
    slack = limit.target - limit.estimate
    if limit.kind == SERVICE:
        return -slack
    return (-slack if limit.kind == AT_LEAST else slack) / (abs(limit.target) or 1)


def section(
    staff: Workforce,
    evaluation: Evaluation,
    verdict: Verdict,
    tables: Tables,
    cause: str,
    objective: Sequence[str],
) -> Section:
    """Write "Why this plan". `cause` is a sentence on the bottleneck."""
    goal = "the cost" if set(objective) <= {"total_cost", "run_cost"} else "the objective"
    binding, text = list(_binding(staff, evaluation, verdict)), ""
    if len(binding) > _MOST_NAMED:
        binding[_MOST_NAMED:] = [f"and {counted(len(binding) - _MOST_NAMED, 'other limit')}"]
    if binding:
        subject = "The tightest limit is" if len(binding) == 1 else "The tightest limits are"
        text = f"{subject} on {'; '.join(binding)}."
    elif len(verdict.limits) > 1 and verdict.finding == Finding.HOLDS:
        text = "The plan keeps all of its limits with room to spare."
    rows: dict[str, dict[str, str]] = {}
    is_priced = tables["neighbors"]["objective_change"].any()
    for row in tables["neighbors"].to_dict("records"):
        change = Estimate(row["objective_change"], row["half_width"])
        where = f"{row['name']} on {row['shift']}" if row["shift"] else row["name"]
        cells = rows.setdefault(where, {"where": where, "one fewer": "", "one more": "", "and": ""})
        direction = "one more" if row["change"] > 0 else "one fewer"
        if is_priced:
            sign = "+" if change.mean > 0 else ""
            cells[direction] = sign + change.describe(number_format(change.mean))
        if effect := "; ".join(it for it in row["effect"].split("; ") if it and it != _NO_BREACH):
            cells["and"] = f"{cells['and']} With {direction}, {effect}.".strip()
    shown = pd.DataFrame(rows.values()).rename(columns={"and": "what else changes"})
    shown = shown.loc[:, (shown != "").any()]
    legend = f"The table shows how one fewer or one more changes {goal}, and which limit it breaks."
    if not is_priced:
        legend, shown = "", shown.rename(columns={"what else changes": "what changes"})
    text = " ".join(filter(None, (text, cause, legend)))
    return Section("Why this plan", text, shown if shown.shape[1] > 1 else None, brief=True)


def _binding(staff: Workforce, evaluation: Evaluation, verdict: Verdict) -> Iterator[str]:
    """Name the limits that the plan only just keeps, or that a neighbor breaks, tightest first."""
    levels = {level.limit.name: level for level in staff.levels}
    neighbors = (it for key, it in evaluation.verdicts.items() if isinstance(key, Neighbor))
    broken = {limit.limit for it in neighbors for limit in it.limits}
    for limit in sorted((it for it in verdict.limits if not np.isnan(it.estimate)), key=_slack):
        name, terms = label(limit.limit), verdict.terms_of(limit)
        if limit.limit in levels and (level := levels[limit.limit].limit).minutes:
            shares = evaluation.service[level.name]
            order = np.argsort(shares.level, kind="stable")
            is_near = (shares.items > 0) & (shares.level < level.target + _NEAR_SHARE)
            near = order[is_near[order]]
            starts = [
                interval_text(interval_start(at, level.minutes), terms)
                for at in near[:_MOST_NAMED].tolist()
            ]
            if len(near) > len(starts):
                yield f"{name} in {len(near):,} intervals, worst of all from {', '.join(starts)}"
            elif starts:
                yield f"{name} from {', '.join(starts)}"
            elif limit.limit in broken:
                yield name
        elif limit.limit in broken or _slack(limit) < _NEAR.get(limit.kind, 1 - _NEAR_MEAN):
            yield name
