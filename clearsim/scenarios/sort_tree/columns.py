"""Reads and checks the columns of the sort tree's table of *endpoints*, the destinations of the
items. A *special* endpoint must be separated from the others on a given pass through the sorter."""

import numpy as np
import pandas as pd

from clearsim.io.errors import InputError, listed
from clearsim.io.tables.table import Table
from clearsim.scenarios.sort_tree.batch import LAST_SPECIAL_PASS, MAX_AMOUNT, Batch
from clearsim.scenarios.sort_tree.model import Sequencing
from clearsim.sim.arrays import Flags, Floats, Ints
from clearsim.sim.clock import DAY, HOUR, NEVER, WEEK

_LONGEST_SORT = 1000 * WEEK  # a longer sort is taken to be a mistake in the units


def single_batch(
    table: Table, names: pd.Index, volume: Floats, special: Ints, sequencing: Sequencing | None
) -> Batch:
    """Make a batch. With `sequencing`, read values and deadlines from the table's rows."""
    if sequencing is None:
        zeros = np.zeros(len(names))
        return Batch(names, volume, special, zeros, np.full(len(names), NEVER), zeros)
    require_columns(table, "value", "deadline")
    due = due_after(deadlines(table, sequencing), sequencing.start)
    value = values(table, due != NEVER)
    batch = Batch(names, volume, special, value, due, volume_sds(table, volume, sequencing))
    check_length(batch, sequencing)
    return batch


def amounts(table: Table, column: str, *, blank_ok: bool = False) -> Floats:
    numbers = table.numbers(column, blank_ok=blank_ok)
    table.refuse(numbers > MAX_AMOUNT, column, "is too large.")
    return numbers


def special_passes(table: Table) -> Ints:
    """Read the pass that must separate each endpoint: "yes" is 1, and "no" or a blank is 0."""
    texts = [text.removesuffix(".0") for text in table.text("special", blank_ok=True)]
    numbers = np.array([float(text) if text.isdecimal() else 0.0 for text in texts])
    cause = f"is too late a pass for a special endpoint. The latest is {LAST_SPECIAL_PASS}."
    table.refuse(numbers > LAST_SPECIAL_PASS, "special", cause)
    words = [None if text.isdecimal() else text for text in texts]
    word_table = Table(table.source, table.lines, {"special": words}, table.delimiter)
    try:
        flags = word_table.flags("special")
    except InputError as error:
        cause = f"{error.cause} For a later pass than the first, give its number."
        raise InputError(cause, place=error.place) from None
    return np.asarray(numbers.astype(np.int64) + flags)


def require_columns(table: Table, *columns: str) -> None:
    if missing := [column for column in columns if column not in table]:
        raise InputError(
            f"this needs each endpoint's value and deadline, but {table.source.file.name} has no "
            f"column {listed(missing)}. Add what is missing, or leave sequencing out.",
            ("sequencing",),
        )


def deadlines(table: Table, sequencing: Sequencing | None) -> Floats:
    """Give each deadline's time of day, or NaN for none. Without `sequencing`, all are NaN."""
    if sequencing is None:
        return np.full(len(table), np.nan)
    require_columns(table, "deadline")
    return table.times_of_day("deadline", blank_ok=True)


def values(table: Table, has_deadline: Flags) -> Floats:
    value = amounts(table, "value", blank_ok=True)
    if (unvalued := has_deadline & np.isnan(value)).any():
        cause = "an endpoint with a deadline needs a value."
        raise table.error(int(unvalued.argmax()), "value", cause)
    return np.nan_to_num(value)


def volume_sds(table: Table, volume: Floats, sequencing: Sequencing) -> Floats:
    """Give each volume's standard deviation: the table's, or else `endpoint_cv` × the volume."""
    given = amounts(table, "volume_sd", blank_ok=True)
    table.refuse((given > 0) & (volume == 0), "volume_sd", "is not possible with a volume of 0.")
    return np.where(np.isnan(given), sequencing.endpoint_cv * volume, given)


def due_after(times: Floats, start: int) -> Ints:
    """Give the microseconds from the time of day `start` until each of these times next comes."""
    wait = times - start % DAY
    return np.where(np.isnan(wait), NEVER, wait + DAY * (wait < 0)).astype(np.int64)


def check_length(batch: Batch, sequencing: Sequencing) -> None:
    running = float(batch.volume.sum()) * HOUR / sequencing.items_per_hour
    if running + len(batch) * sequencing.setup > _LONGEST_SORT:
        cause = "this sort would take more than 1,000 weeks. Check items_per_hour and setup."
        raise InputError(cause, ("sequencing",))
