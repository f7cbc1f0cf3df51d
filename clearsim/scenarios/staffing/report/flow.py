"""Writes the staffing report's text on throughput, time in system, queues and the bottleneck."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from clearsim.io.errors import listed
from clearsim.io.summary import Section
from clearsim.scenarios.staffing.model.site import Site
from clearsim.scenarios.staffing.report.words import is_plural, minutes_text, rounded
from clearsim.scenarios.values import Evaluation
from clearsim.sim.arrays import Floats


def sentence(site: Site, evaluation: Evaluation) -> str:
    """Give the throughput, the time in the system and the work in progress of all streams."""
    names = list(site.model.streams)
    done, present = (
        sum(evaluation.estimate(f"{kind}.{name}").mean for name in names)
        for kind in ("completed", "mean_in_system")
    )
    minutes = _weighted_mean(evaluation, [f"mean_time_minutes.{name}" for name in names])
    noun = names[0] if len(names) == 1 and is_plural(names[0]) else "arrivals"
    if not done:
        return "No arrival is completed."
    return (
        f"On average {rounded(done)} {noun} are completed {_period(site)}. Each spends "
        f"{minutes_text(minutes, in_full=True)} in the system, which holds {rounded(present)} at "
        "a time."
    )


def sections(site: Site, evaluation: Evaluation) -> Iterator[Section]:
    model, describe = site.model, evaluation.describe
    columns = {
        f"completed {_period(site)}": "completed",
        "minutes in the system": "mean_time_minutes",
        "95th percentile": "p95_time_minutes",
        "number in the system": "mean_in_system",
    }
    table = pd.DataFrame(
        {"stream": list(model.streams)}
        | {title: [describe(f"{it}.{n}") for n in model.streams] for title, it in columns.items()}
    )
    yield Section("Throughput and time in the system", table=table, brief=True)
    rows = {
        name: [describe(f"mean_wait_minutes.{name}"), describe(f"mean_queue.{name}"), ""]
        for name in (*model.stations, *model.resources)
    }
    for name in (*model.resources, *model.pools):
        utilization = evaluation.estimate(f"utilization.{name}")
        rows.setdefault(name, [""] * 3)[2] = utilization.describe(".1%")
    table = pd.DataFrame(
        [(name, *cells) for name, cells in rows.items()],
        columns=["where", "wait in minutes", "number waiting", "utilization"],
    )
    if rows:
        yield Section("Queues and utilization", table=table, brief=True)


def loads(site: Site, evaluation: Evaluation) -> dict[str, float]:
    """Give the utilization of each resource, and that of the pools that serve each station."""
    users = {name: [name] for name in site.model.resources} | {
        name: [pool.name for pool in site.floor.pools if at in pool.stations]
        for at, name in enumerate(site.model.stations)
    }
    return {
        place: _weighted_mean(evaluation, [f"utilization.{name}" for name in names])
        for place, names in users.items()
    }


def _weighted_mean(evaluation: Evaluation, names: list[str]) -> float:
    means = [evaluation.estimate(name).mean for name in names]
    return float(np.average(means, weights=evaluation.weights[names].sum()))


def _period(site: Site) -> str:
    return "in the run" if site.model.days else "a week"


def bottleneck(site: Site, evaluation: Evaluation) -> str:
    names = [*site.model.stations, *site.model.resources]
    waiting, is_harmful = waiting_by_place(evaluation)
    if not waiting.any():
        return "No work waits."
    name, share = names[int(waiting.argmax())], waiting.max() / waiting.sum()
    wait = minutes_text(evaluation.estimate(f"mean_wait_minutes.{name}").mean, in_full=True)
    if len(names) == 1:
        return f"The bottleneck is {name}, with a mean wait of {wait}."
    what = "the waiting that makes items late, lost or costly" if is_harmful else "all waiting"
    return f"The bottleneck is {name}: it has {share:.0%} of {what}, and a mean wait of {wait}."


def waiting_by_place(evaluation: Evaluation) -> tuple[Floats, bool]:
    """Return the waiting at each station and resource that makes items late, lost or costly, and
    True. If there is no such waiting, return all waiting and False."""
    harmful, whole = evaluation.tallies["blame"]
    return (harmful, True) if harmful.any() else (whole, False)


def deadlock(site: Site, evaluation: Evaluation) -> str:
    shares = evaluation.tallies["deadlocked"]
    if not (names := [it.name for it, share in zip(site.resources, shares, strict=True) if share]):
        return ""
    return (
        f"There is a deadlock over {listed(names)} in {shares.max():.0%} of the "
        "replications: every unit is held by a batch that waits for another one. Let all batches "
        "take the resources in the same order, or add units."
    )
