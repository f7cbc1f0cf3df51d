"""Builds the result tables of a sort tree. An *endpoint* is a destination of the items, and a
*set-up* is one run of the sorting machine. The tables number everything from 1."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from clearsim.io.spellings import clock_text
from clearsim.scenarios.sort_tree.answer import Answer, is_uncertain, metrics
from clearsim.scenarios.sort_tree.batch import Batch
from clearsim.scenarios.sort_tree.model import Sequencing
from clearsim.scenarios.sort_tree.ordering.timing import Timing
from clearsim.scenarios.sort_tree.tree import Tree
from clearsim.scenarios.sort_tree.vectors import Priced, item_costs, vector_text
from clearsim.scenarios.values import Tables
from clearsim.sim.arrays import Ints
from clearsim.sim.clock import DAY, MINUTE, NEVER


def result_tables(answers: Sequence[Answer]) -> Tables:
    """Give the tables. For a day, stack those of its batches and add the table `batches`."""
    uncertain = is_uncertain(answers)
    parts = [batch_tables(answer, uncertain) for answer in answers]
    names = [answer.batch.arrival.name for answer in answers if answer.batch.arrival]
    if not names:
        return parts[0]
    rows = [_batch_row(*pair, uncertain) for pair in zip(answers, parts, strict=True)]
    tables = {"batches": pd.DataFrame(rows)}
    for table in parts[0]:
        joined = pd.concat([part[table] for part in parts], keys=names, names=["batch", None])
        tables[table] = joined.reset_index("batch").reset_index(drop=True)
    return tables


def _batch_row(answer: Answer, tables: Tables, uncertain: bool) -> dict[str, object]:
    batch = answer.batch
    assert batch.arrival
    row: dict[str, object] = {
        "batch": batch.arrival.name,
        "origin": batch.arrival.origin,
        "time": clock_text(batch.arrival.time),
        "endpoints": len(batch),
        "items": batch.volume.sum(),
        "sort_vector": vector_text(answer.best),
    }
    if answer.sequenced:
        row["arrival_minutes"] = batch.arrival.elapsed / MINUTE
        row["start_minutes"] = tables["setups"]["start_minutes"].iloc[0]
        row["finish_minutes"] = tables["setups"]["finish_minutes"].iloc[-1]
        row["value"] = batch.value.sum()
    return row | dict(metrics([answer], uncertain))


def batch_tables(answer: Answer, uncertain: bool) -> Tables:
    batch, tree = answer.batch, answer.tree
    endpoints = {"endpoint": batch.names, "passes": answer.best.passes, "volume": batch.volume}
    tables = {
        "endpoints": pd.DataFrame(endpoints),
        "sort_vector": _vector_table(answer, answer.best),
        "pattern": pattern_table(tree, batch),
        "setups": _setup_table(tree, batch),
    }
    if answer.present:
        tables["endpoints"]["present_passes"] = answer.present.passes
        tables["present_vector"] = _vector_table(answer, answer.present)
    if answer.sequenced:
        timing = answer.sequenced.timing
        times, tables["deadlines"] = _time_tables(tree, timing)
        tables["setups"] = tables["setups"].join(times)
        if uncertain:
            late = timing.late_values(tree)
            tables["setups"]["expected_missed_value"] = np.bincount(tree.setup, late, len(tree))
            tables["deadlines"]["late_chance"] = timing.late_chance(tree)
            tables["deadlines"]["expected_missed_value"] = late
    return tables


def pattern_table(tree: Tree, batch: Batch) -> pd.DataFrame:
    """Give a row for each endpoint in each set-up that it goes through."""
    endpoint, setup, pocket = batch.ranking, tree.setup[batch.ranking], tree.pocket[batch.ranking]
    # Each step goes from the endpoints' set-ups to their parents, until all reach the first.
    steps = [np.stack([endpoint, setup, pocket, np.full(len(batch), -1)])]
    while (has_parent := steps[-1][1] > 0).any():
        endpoint, setup = steps[-1][:2, has_parent]
        steps.append(np.stack([endpoint, tree.parent[setup], tree.feed[setup], setup]))
    rows = np.hstack(steps)
    endpoint, setup, pocket, next_setup = rows[:, np.lexsort((rows[2], rows[1]))]
    return pd.DataFrame({
        "setup": setup + 1,
        "pass": tree.level[setup] + 1,
        "pocket": pocket + 1,
        "endpoint": batch.names[endpoint],
        "next_setup": _numbered(next_setup),
    })  # fmt: skip


def _vector_table(answer: Answer, priced: Priced) -> pd.DataFrame:
    depth, level = len(priced.vector), priced.passes - 1
    items = np.bincount(level, answer.batch.volume, depth)
    return pd.DataFrame({
        "pass": np.arange(depth) + 1,
        "setups": priced.vector,
        "endpoints": np.bincount(level, minlength=depth),
        "items": items,
        "cost": items * item_costs(answer.sorter, depth),
    })  # fmt: skip


def _setup_table(tree: Tree, batch: Batch) -> pd.DataFrame:
    return pd.DataFrame({
        "setup": np.arange(len(tree)) + 1,
        "pass": tree.level + 1,
        "from_setup": _numbered(tree.parent),
        "from_pocket": _numbered(tree.feed),
        "endpoints": np.bincount(tree.setup, minlength=len(tree)),
        "items": tree.through(batch.volume),
    })  # fmt: skip


def _time_tables(tree: Tree, timing: Timing) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give the times of the set-ups, and of the endpoints, if every volume is at its mean."""
    batch, sequencing, duration = timing.batch, timing.sequencing, timing.durations(tree)
    finish = timing.start.planned + np.cumsum(duration)
    missed = finish[tree.setup] > batch.due
    setups = pd.DataFrame({
        "start_minutes": (finish - duration) / MINUTE,
        "finish_minutes": finish / MINUTE,
        "missed_value": np.bincount(tree.setup, batch.value * missed, len(tree)),
    })  # fmt: skip
    clocks = [None if due == NEVER else clock(sequencing, due) for due in batch.due.tolist()]
    return setups, pd.DataFrame({
        "endpoint": batch.names,
        "deadline": pd.array(clocks, dtype="str"),
        "value": batch.value,
        "setup": tree.setup + 1,
        "deadline_minutes": np.where(batch.due == NEVER, np.nan, batch.due / MINUTE),
        "finish_minutes": finish[tree.setup] / MINUTE,
        "missed": missed,
    })  # fmt: skip


def clock(sequencing: Sequencing, elapsed: int) -> str:
    """Write the time `elapsed` microseconds after the start, as `16:30` or `02:00 +1d`."""
    days, time = divmod(sequencing.start % DAY + elapsed, DAY)
    return clock_text(time) + (f" +{days}d" if days else "")


def _numbered(indices: Ints) -> pd.arrays.IntegerArray:
    """Turn indices into numbers from 1, and −1 into a blank."""
    return pd.arrays.IntegerArray(indices + 1, indices < 0)
