"""The part of a sort tree's report that says what misses its deadline, and what is proved."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from clearsim.io.summary import Section, counted, number_text
from clearsim.optimizers.problem import Metrics
from clearsim.scenarios.sort_tree import drawings
from clearsim.scenarios.sort_tree.ordering.choice import Sequenced
from clearsim.scenarios.sort_tree.tables import clock
from clearsim.scenarios.values import Tables
from clearsim.sim.clock import DAY, MINUTE, NEVER


def deadline_sentence(totals: Metrics) -> str:
    is_uncertain = "expected_missed_value" in totals
    name = "expected_missed_value" if is_uncertain else "missed_value"
    best = "best possible pattern" if totals["pattern_is_exact"] else "best pattern found"
    return (
        f"With the {best} for this tree, items worth {number_text(totals[name])} "
        f"{'are expected to miss' if is_uncertain else 'miss'} their deadline, against "
        f"{number_text(totals[f'{name}_before'])} if deadlines are ignored."
    )


def deadline_sections(
    batches: Sequence[Sequenced], totals: Metrics, tables: Tables
) -> Iterator[Section]:
    sequencing, setups = batches[0].timing.sequencing, tables["setups"]
    text = _proved(totals) + _next_day(batches)
    yield Section("Deadlines", text, _stages(batches, totals), brief=True)
    dated = tables["deadlines"].dropna(subset="deadline")
    by_deadline = _by_deadline(dated) if len(dated) else None
    due = np.unique(np.concatenate([batch.timing.batch.due for batch in batches]))
    begin, end = (
        clock(sequencing, round(minutes * MINUTE))
        for minutes in (setups["start_minutes"].min(), setups["finish_minutes"].max())
    )
    yield Section(
        "Time line",
        f"The sorter runs {counted(len(setups), 'set-up')} from {begin} to {end}. "
        "Dotted lines are deadlines.",
        by_deadline,
        drawings.time_line(setups, due[due != NEVER], sequencing),
    )
    if by_deadline is not None and "expected_missed_value" in totals:
        text = (
            "The expected values allow for volumes that vary, and for an endpoint's value rising "
            "with its volume. The time line and the tree show average volumes, at which items "
            f"worth {number_text(totals['missed_value'])} are late."
        )
        yield Section("Uncertain volumes", text)


def _proved(totals: Metrics) -> str:
    text = "A pattern is a grouping of endpoints into pockets, and an order of the sorter's runs."
    if totals["pattern_is_exact"]:
        return f"{text} No pattern that gives each endpoint the same passes does better."
    text += " A search found this grouping, so a better one may exist."
    if totals["order_is_exact"]:
        return f"{text} Its order is proved to be the best."
    if "missed_value_bound" in totals:
        bound = number_text(totals["missed_value_bound"])
        return f"{text} So may a better order, but none of this grouping misses less than {bound}."
    return f"{text} So may a better order."


def _next_day(batches: Sequence[Sequenced]) -> str:
    count, start = 0, batches[0].timing.sequencing.start % DAY
    for batch in (batch.timing.batch for batch in batches):
        arrival = start + (batch.arrival.elapsed if batch.arrival else 0)
        midnight = (arrival // DAY + 1) * DAY
        count += int((start + batch.due[batch.due != NEVER] > midnight).sum())
    if not count:
        return ""
    before = "its batch arrives" if batches[0].timing.batch.arrival else "the start"
    return (
        f" The deadline of {counted(count, 'endpoint')} is before {before}, so it counts for the "
        "next day."
    )


def _stages(batches: Sequence[Sequenced], totals: Metrics) -> pd.DataFrame:
    is_uncertain = "expected_missed_value" in totals
    chosen = "best for these passes" if totals["pattern_is_exact"] else "best found"
    order = "best for this grouping" if totals["order_is_exact"] else "best found"
    stages = [
        ("by volume", "pass by pass", [batch.by_volume for batch in batches]),
        ("by deadline", "pass by pass", [batch.by_deadline for batch in batches]),
    ]
    if is_uncertain:
        trees = [batch.for_mean_volumes for batch in batches]
        stages.append(("for average volumes", "for average volumes", trees))
    stages.append((chosen, order, [batch.pattern.tree for batch in batches]))
    rows = [
        (grouping, how, math.fsum(b.timing.missed(t) for b, t in zip(batches, trees, strict=True)))
        for grouping, how, trees in stages
    ]
    missed = "expected missed value" if is_uncertain else "missed value"
    return pd.DataFrame(rows, columns=["grouping", "order", missed])


def _by_deadline(endpoints: pd.DataFrame) -> pd.DataFrame:
    rows = endpoints.assign(late=endpoints["value"] * endpoints["missed"])
    groups = rows.sort_values("deadline_minutes").groupby("deadline", sort=False)
    sums = {
        "endpoints": groups.size(),
        "value": groups["value"].sum(),
        "late endpoints": groups["missed"].sum(),
        "missed value": groups["late"].sum(),
    }
    if "expected_missed_value" in rows:
        sums["expected missed value"] = groups["expected_missed_value"].sum()
    return pd.DataFrame(sums).reset_index()
