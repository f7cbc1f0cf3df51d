"""Infers a staffing model's steps from the order of activities in each case of an event log.

A case takes one next step at random at a *split*, and all of them from a *fork* until its *join*.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from clearsim.io.errors import listed
from clearsim.scenarios.staffing.intake.fitting.amounts import as_observed

_USUAL = 0.2  # Activities are a fork if they overlap in this share of the cases that have them all.
_RARE = 0.01  # A fork that occurs in a smaller share of all cases is ignored.

_Stage = tuple[str, ...]  # an activity, or several that are done side by side; () is the end


def steps(events: pd.DataFrame, assumed: list[str]) -> tuple[dict[str, Any], str]:
    """Return the settings of the steps and the first step's name, and add any assumptions to
    `assumed`. The splits keep each activity's mean number of visits per case."""
    rows: dict[str, list[Any]] = defaultdict(list)
    times = (events[it].to_numpy().astype(np.int64).tolist() for it in ("start", "end"))
    for case, *row in zip(events["case"], events["activity"], *times, strict=True):
        rows[case].append(row)
    paths = [[activity for activity, *_ in of_case] for of_case in rows.values()]
    overlaps = Counter(stage for of_case in rows.values() for stage in _overlapping(of_case))
    activity_sets = [set(path) for path in paths]
    forks = [
        stage
        for stage, count in overlaps.most_common(int(1 / _RARE))
        if len(set(stage)) == len(stage)
        and count >= max(_RARE * len(paths), 2)
        and count >= _USUAL * sum(it.issuperset(stage) for it in activity_sets)
    ]
    following = _following(paths, forks)
    # A fork that a case can return to is dropped, the rarest first, and its tasks run in sequence.
    while looped := [fork for fork in forks if _is_in_a_loop(fork, following)]:
        forks = [fork for fork in forks if fork != looped[-1]]
        following = _following(paths, forks)
    assumed += [
        f"{listed(fork)} overlap, so they are a fork and a join."
        for fork in forks
        if fork in following
    ]
    if serialized := sum(count for stage, count in overlaps.items() if stage not in forks):
        assumed.append(
            f"In {serialized:,} places events of one case overlap, but rarely, in a chain or in "
            "a loop. The model does those one after another, so its cases take longer."
        )
    work = {
        str(name): as_observed(it.to_numpy())
        for name, it in events["work"].groupby(events["activity"])
    }
    return _step_settings(following, work)


def _overlapping(rows: Sequence[Sequence[Any]]) -> Iterator[_Stage]:
    """Give each run of one case's events (activity, start, end) that are under way at one time."""
    together: list[str] = []
    until = 0
    for activity, start, end in [*rows, ("", np.inf, np.inf)]:
        if not together or start >= until:
            if len(together) > 1:
                yield tuple(sorted(together))
            together, until = [], end
        together.append(activity)
        until = min(until, end)


def _following(paths: list[list[str]], forks: list[_Stage]) -> dict[_Stage | None, Counter[_Stage]]:
    """Count the stages that follow each stage. The key None counts the first stages."""
    found: dict[_Stage | None, Counter[_Stage]] = defaultdict(Counter)
    sizes = sorted({len(fork) for fork in forks}, reverse=True)
    for path, count in Counter(map(tuple, paths)).items():
        stages, at = list[_Stage | None]([None]), 0
        while at < len(path):
            runs = (tuple(sorted(path[at : at + size])) for size in sizes)
            stages.append(stage := next((run for run in runs if run in forks), path[at : at + 1]))
            at += len(stage)
        for before, after in pairwise([*stages, ()]):
            found[before][after or ()] += count
    return dict(found)


def _is_in_a_loop(fork: _Stage, following: dict[_Stage | None, Counter[_Stage]]) -> bool:
    seen, reached = set[_Stage](), {fork}
    while reached := {after for stage in reached for after in following.get(stage, ())} - seen:
        seen |= reached
    return fork in seen


def _step_settings(
    following: dict[_Stage | None, Counter[_Stage]], work: dict[str, Any]
) -> tuple[dict[str, Any], str]:
    """Turn the counts of `_following` into the settings of steps, and name the first step."""
    taken = set(work)

    def unique_name(name: str) -> str:
        while name in taken:
            name += "_"
        taken.add(name)
        return name

    names = {it: it[0] if len(it) == 1 else unique_name(" and ".join(it)) for it in following if it}
    names[()] = unique_name("done")

    def routing(stage: _Stage | None) -> dict[str, Any]:
        counts = following[stage]
        if len(counts) > 1:
            total = counts.total()
            return {"split": {names[it]: round(n / total, 10) for it, n in counts.most_common()}}
        return {"then": [names[it] for it in counts]} if () not in counts else {}

    first, settings = routing(None), dict[str, Any]()
    entry = unique_name("arrive") if "split" in first else first["then"][0]
    settings |= {entry: first} if "split" in first else {}
    for stage in filter(None, following):
        tasks = [{"station": activity, "work_seconds": work[activity]} for activity in stage]
        if len(stage) == 1:
            settings[stage[0]] = tasks[0] | routing(stage)
            continue
        join = unique_name(f"after {names[stage]}")
        # A branch is named after its activity, unless another step has that name.
        branches = [
            it if (it,) not in following and it not in settings else unique_name(it) for it in stage
        ]
        settings[names[stage]] = {"then": branches}
        settings |= {it: task | {"then": [join]} for it, task in zip(branches, tasks, strict=True)}
        settings[join] = {"join": True} | routing(stage)
    if any(names[()] in step.get("split", ()) for step in settings.values()):
        settings[names[()]] = {}
    return settings, entry
