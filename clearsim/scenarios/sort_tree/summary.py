"""Writes the headline and the sections of the report on a sort tree. An *endpoint* is a destination
of the items, and a *set-up* is one run of the sorting machine. A *pattern* groups the endpoints
into the machine's pockets, and orders the set-ups."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from clearsim.io.summary import Section, Summary, counted, number_text
from clearsim.optimizers.problem import Metrics
from clearsim.scenarios.sort_tree import drawings
from clearsim.scenarios.sort_tree.answer import Answer, is_uncertain, metrics
from clearsim.scenarios.sort_tree.batch import batches_text, passes_text
from clearsim.scenarios.sort_tree.ordering.choice import Sequenced
from clearsim.scenarios.sort_tree.tables import batch_tables, clock
from clearsim.scenarios.sort_tree.vectors import Priced, vector_text
from clearsim.scenarios.values import Tables
from clearsim.sim.clock import DAY, MINUTE, NEVER

_NAMES_IN_A_POCKET = 6


def summarize(answers: Sequence[Answer], tables: Tables) -> Summary:
    first, totals = answers[0], metrics(answers, is_uncertain(answers))
    subject = counted(len(first.batch), "endpoint")
    if "batches" in tables:
        subject, sections = batches_text(len(answers)), [_batches_section(answers, tables)]
    else:
        sections = [_vector_section(first, tables["sort_vector"])]
    headline = (
        f"The cheapest sort of {subject} on {first.sorter.pockets:,} pockets costs "
        f"{number_text(totals['total_cost'])}. The average item goes through the sorter "
        f"{totals['mean_passes']:.3f} times."
    )
    if first.present:
        sections.append(_present_section(answers, first.present, totals))
    if sequenced := [answer.sequenced for answer in answers if answer.sequenced]:
        headline += " " + _deadline_sentence(totals)
        sections += _deadline_sections(sequenced, totals, tables)
    first_tables = batch_tables(first, False) if first.batch.arrival else tables
    sections += [_tree_section(first, first_tables), _pattern_section(first_tables["pattern"])]
    return Summary(headline, sections)


def _about_costs(answers: Sequence[Answer]) -> str:
    sorter = answers[0].sorter
    limit = f" with at most {passes_text(sorter.max_passes)}" if sorter.max_passes else ""
    text = f"No cheaper sort{limit} exists."
    if any(answer.batch.special.any() for answer in answers):
        text += " Only sorts that separate each special endpoint on its required pass are compared."
    if sorter.rejects:
        text += " Costs are the seconds spent on sorting and on handling rejects."
    if sorter.pass_costs and max(len(a.best.vector) for a in answers) > len(sorter.pass_costs):
        text += (
            f" pass_costs ends at {passes_text(len(sorter.pass_costs))}, so each further pass adds "
            "as much as the last one listed."
        )
    return text


def _vector_section(answer: Answer, table: pd.DataFrame) -> Section:
    text = (
        f"The sort vector {vector_text(answer.best)} counts the set-ups, or runs of the sorter, in "
        "each pass. The table has the endpoints that each pass finishes, their items, and the "
        f"whole cost of those items. {_about_costs([answer])}"
    )
    return Section("Sort vector", text, table, brief=True)


def _batches_section(answers: Sequence[Answer], tables: Tables) -> Section:
    late = ["missed_value", "expected_missed_value"]
    table = tables["batches"].filter(["batch", "items", "sort_vector", "mean_passes", *late])
    return Section(
        "Batches",
        f"A sort vector counts the runs of the sorter in each pass. {_about_costs(answers)}",
        table.rename(columns=lambda column: column.replace("_", " ")),
        drawings.batches_figure(tables["sort_vector"]),
        brief=True,
    )


def _present_section(answers: Sequence[Answer], present: Priced, totals: Metrics) -> Section:
    optimum = vector_text(answers[0].best) if len(answers) == 1 else "by batch"
    table = pd.DataFrame({
        "tree": ["present", "optimum"],
        "sort vector": [vector_text(present), optimum],
        "set-ups": [sum(present.vector) * len(answers), int(totals["setups"])],
        "mean passes": [totals["present_mean_passes"], totals["mean_passes"]],
        "cost": [totals["present_cost"], totals["total_cost"]],
    })  # fmt: skip
    saving = totals["present_cost"] - totals["total_cost"]
    if saving > 1e-12 * totals["present_cost"]:
        text = f"The optimum saves {number_text(saving)} ({saving / totals['present_cost']:.1%})."
    else:
        text = "The optimum saves nothing."
    limit = answers[0].sorter.max_passes
    if limit and any(answer.present and answer.present.passes.max() > limit for answer in answers):
        text += " The present tree takes more passes than max_passes allows."
    text += " The present tree's cost assumes that the largest endpoints are separated first."
    return Section("Present tree", text, table, brief=True)


def _tree_section(answer: Answer, tables: Tables) -> Section:
    missed = np.zeros(len(answer.batch), dtype=bool)
    if answer.sequenced:
        missed = tables["deadlines"]["missed"].to_numpy()
    text = "Each line is a pocket, and leads to an endpoint or to the set-up that sorts it further."
    if len(answer.batch) > drawings.MOST_MARKS:
        text += f" Only set-ups are drawn, {drawings.MOST_MARKS:,} at most."
    if answer.batch.arrival:
        text += f' This tree and the pattern below are of "{answer.batch.arrival.name}".'
    return Section("Tree", text, figure=drawings.tree_figure(answer, missed))


def _pattern_section(pattern: pd.DataFrame) -> Section:
    rows = []
    for _, pocket in pattern[pattern["setup"] == 1].groupby("pocket"):
        names, next_setup = pocket["endpoint"].tolist(), pocket["next_setup"].iloc[0]
        more = len(names) - _NAMES_IN_A_POCKET
        rows.append((
            pocket["pocket"].iloc[0],
            ", ".join(names[:_NAMES_IN_A_POCKET]) + (f" and {more:,} more" if more > 0 else ""),
            "done" if pd.isna(next_setup) else f"set-up {next_setup}",
        ))  # fmt: skip
    table = pd.DataFrame(rows, columns=["pocket", "endpoints", "then"])
    return Section("Pattern of the first pass", "pattern.parquet has all the passes.", table)


def _deadline_sentence(totals: Metrics) -> str:
    is_uncertain = "expected_missed_value" in totals
    name = "expected_missed_value" if is_uncertain else "missed_value"
    best = "best possible pattern" if totals["pattern_is_exact"] else "best pattern found"
    return (
        f"With the {best} for this tree, items worth {number_text(totals[name])} "
        f"{'are expected to miss' if is_uncertain else 'miss'} their deadline, against "
        f"{number_text(totals[f'{name}_before'])} if deadlines are ignored."
    )


def _deadline_sections(
    batches: Sequence[Sequenced], totals: Metrics, tables: Tables
) -> Iterator[Section]:
    sequencing, setups = batches[0].timing.sequencing, tables["setups"]
    text = _optimality_text(totals) + _next_day_text(batches)
    yield Section("Deadlines", text, _comparison_table(batches, totals), brief=True)
    dated = tables["deadlines"].dropna(subset="deadline")
    by_deadline = _deadline_table(dated) if len(dated) else None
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


def _optimality_text(totals: Metrics) -> str:
    text = "A pattern is a grouping of endpoints into pockets, and an order of the sorter's runs."
    if totals["pattern_is_exact"]:
        return f"{text} No pattern that gives each endpoint the same passes does better."
    if totals["order_is_exact"]:
        return f"{text} A better grouping may exist, but no better order of this one."
    text += " A search found this pattern, so a better one may exist."
    if "missed_value_bound" in totals:
        bound = number_text(totals["missed_value_bound"])
        return f"{text} No order of this grouping misses less than {bound}."
    return text


def _next_day_text(batches: Sequence[Sequenced]) -> str:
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


def _comparison_table(batches: Sequence[Sequenced], totals: Metrics) -> pd.DataFrame:
    """Compare the missed value of the chosen pattern with that of simpler ones."""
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


def _deadline_table(endpoints: pd.DataFrame) -> pd.DataFrame:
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
