"""Makes a day's batches of items to sort, from a table of volumes by origin, time and endpoint.

An *endpoint* is a destination. This is step 1 of Murphy and Stohr (1976).
"""

import math
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from clearsim.io.errors import InputError, unknown
from clearsim.io.notes import note
from clearsim.io.spellings import clock_text
from clearsim.io.tables.table import Table
from clearsim.scenarios.sort_tree import columns
from clearsim.scenarios.sort_tree.batch import Arrival, Batch
from clearsim.scenarios.sort_tree.model import Delivery, Sequencing
from clearsim.sim.arrays import Floats, Ints
from clearsim.sim.clock import DAY, NEVER

REQUIRED, OPTIONAL = ("origin", "time", "endpoint", "volume"), ("value", "volume_sd")

Profiles = dict[str, dict[int, list[int]]]  # the table's rows, by origin and time of day


class Endpoints(NamedTuple):
    """The endpoint's name, required sorter pass and deadline, for each row of the volumes."""

    names: pd.Index
    special: Ints
    deadline: Floats  # a time of day, or NaN


class _Amounts(NamedTuple):
    volume: Floats
    value: Floats
    volume_sd: Floats


def day_batches(
    volumes: Table,
    endpoints: Endpoints,
    deliveries: Sequence[Delivery] | None,
    sequencing: Sequencing | None,
) -> list[Batch]:
    """Give the batches in order of arrival. Those that arrive together keep the order given."""
    amounts, profiles = _amounts(volumes, endpoints, sequencing), _profiles(volumes)
    deliveries = deliveries or [
        Delivery.model_construct(origin=origin, time=time)
        for origin in sorted(profiles)
        for time in profiles[origin]
    ]
    arrivals, batches = _arrivals(deliveries, sequencing.start if sequencing else 0), []
    for at in sorted(range(len(arrivals)), key=lambda at: arrivals[at].elapsed):
        rows = _rows_in_force(profiles, deliveries[at], at)
        if not amounts.volume[rows].any():
            cause = f'every volume of "{arrivals[at].name}" is 0, so there is nothing to sort.'
            raise volumes.error(rows[0], "volume", cause)
        batches.append(_batch(endpoints, amounts, rows, deliveries[at], arrivals[at]))
        if sequencing:
            columns.check_length(batches[-1], sequencing)
    return batches


def _amounts(volumes: Table, endpoints: Endpoints, sequencing: Sequencing | None) -> _Amounts:
    volume = columns.amounts(volumes, "volume")
    if sequencing is None:
        return _Amounts(volume, np.zeros(len(volume)), np.zeros(len(volume)))
    columns.require_columns(volumes, "value")
    value = columns.values(volumes, ~np.isnan(endpoints.deadline))
    return _Amounts(volume, value, columns.volume_sds(volumes, volume, sequencing))


def _profiles(volumes: Table) -> Profiles:
    profiles: Profiles = {}
    seen: set[tuple[str, int, str]] = set()
    times = (volumes.times_of_day("time").astype(np.int64) % DAY).tolist()
    keys = zip(_origins(volumes), times, volumes.text("endpoint"), strict=True)
    for row, (origin, time, name) in enumerate(keys):
        if (origin, time, name) in seen:
            cause = f'"{name}" is listed twice for "{origin}" at {clock_text(time)}.'
            raise volumes.error(row, "endpoint", cause)
        seen.add((origin, time, name))
        profiles.setdefault(origin, {}).setdefault(time, []).append(row)
    return profiles


def _origins(volumes: Table) -> list[str]:
    """Read the origins, and refuse two spellings of one, which would split its batch in two."""
    origins, first = volumes.text("origin"), dict[str, str]()
    for row, origin in enumerate(origins):
        plain = " ".join(unicodedata.normalize("NFKC", origin).casefold().split()).rstrip(".")
        if first.setdefault(plain, origin) != origin:
            cause = f'"{origin}" is also written "{first[plain]}". Spell an origin in one way.'
            raise volumes.error(row, "origin", cause)
    return origins


def _arrivals(deliveries: Sequence[Delivery], start: int) -> list[Arrival]:
    arrivals: dict[str, Arrival] = {}
    for at, delivery in enumerate(deliveries):
        name = delivery.name or f"{delivery.origin} {clock_text(delivery.time)}"
        if name in arrivals:
            cause = f'two batches are called "{name}". List them, and give each its own name.'
            raise InputError(cause, ("day", "batches", at))
        if delivery.time < start % DAY:
            note(
                f'The batch "{name}" arrives before sequencing.start, so it counts for the next '
                "day. To sort it first, let it arrive at the start.",
                key=("model", "day"),
            )
        elapsed = (delivery.time - start) % DAY
        arrivals[name] = Arrival(name, delivery.origin, delivery.time, elapsed)
    return list(arrivals.values())


def _rows_in_force(profiles: Profiles, delivery: Delivery, at: int) -> list[int]:
    """Give the origin's rows with the latest time up to the arrival, going back past midnight."""
    if delivery.origin not in profiles:
        cause = unknown("origin", delivery.origin, profiles)
        raise InputError(cause, ("day", "batches", at, "origin"))
    times = profiles[delivery.origin]
    latest = min(times, key=lambda time: (delivery.time - time) % DAY)
    if latest > delivery.time and len(times) > 1:
        note(
            f'The volumes of "{delivery.origin}" begin at {clock_text(min(times))}, so this batch '
            f"takes those of {clock_text(latest)}, which hold overnight.",
            key=("model", "day", "batches", at),
        )
    return times[latest]


def _batch(
    endpoints: Endpoints, amounts: _Amounts, rows: list[int], delivery: Delivery, arrival: Arrival
) -> Batch:
    scale = delivery.items / math.fsum(amounts.volume[rows]) if delivery.items else 1.0
    volume, value, volume_sd = (column[rows] * scale for column in amounts)
    wait = columns.due_after(endpoints.deadline[rows], delivery.time)
    due = np.where(wait == NEVER, NEVER, wait + arrival.elapsed)
    names, special = endpoints.names[rows], endpoints.special[rows]
    return Batch(names, volume, special, value, due, volume_sd, arrival)
