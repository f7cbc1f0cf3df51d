"""What a sort tree's results have to say."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from clearsim.io.summary import Section, Summary, counted, number_text
from clearsim.scenarios.sort_tree import drawings
from clearsim.scenarios.sort_tree.answer import Answer
from clearsim.scenarios.sort_tree.batch import passes_text
from clearsim.scenarios.sort_tree.model import Sequencing
from clearsim.scenarios.sort_tree.ordering.choice import Sequenced
from clearsim.scenarios.sort_tree.tables import clock
from clearsim.scenarios.sort_tree.vectors import Priced
from clearsim.scenarios.values import Tables
from clearsim.sim.clock import DAY, MINUTE

_NAMES_IN_A_POCKET = 6


def summarize(answer: Answer, tables: Tables) -> Summary:
    best, sequenced, sequencing = answer.best, answer.sequenced, answer.model.sequencing
    headline = (
        f"The cheapest sort of {counted(len(answer.batch), 'endpoint')} on "
        f"{answer.model.pockets:,} pockets costs {number_text(best.total_cost)}, with "
        f"{best.mean_passes:.3f} passes an item."
    )
    sections = [_vector_section(answer, tables["sort_vector"])]
    if answer.present:
        sections.append(_present_section(answer, answer.present))
    missed = np.zeros(len(answer.batch), dtype=bool)
    if sequenced and sequencing:
        method = "best order" if sequenced.order.is_exact else "heuristic order"
        headline += (
            f" In the {method} of its set-ups, a value of {number_text(sequenced.order.missed)} "
            f"misses its deadline, against {number_text(sequenced.missed_before)} before."
        )
        sections += _deadline_sections(answer, sequenced, sequencing, tables)
        missed = tables["deadlines"]["missed"].to_numpy()
    text = "Each line is a pocket, and leads to an endpoint or to the set-up that sorts it further."
    if len(answer.batch) > drawings.MOST_MARKS:
        text += f" Only set-ups are drawn, {drawings.MOST_MARKS:,} at most."
    sections.append(Section("Tree", text, figure=drawings.tree_figure(answer, missed)))
    return Summary(headline, [*sections, _pattern_section(tables["pattern"])])


def _vector_text(priced: Priced) -> str:
    return f"({', '.join(map(str, priced.vector))})"


def _vector_section(answer: Answer, table: pd.DataFrame) -> Section:
    model, depth = answer.model, len(answer.best.vector)
    limit = f"at most {passes_text(model.max_passes)}" if model.max_passes else "any depth"
    text = (
        f"{_vector_text(answer.best)} is the exact optimum among trees of {limit}. The table has "
        "the endpoints that each pass separates, their items, and those items' whole cost."
    )
    if model.rejects:
        text += " Costs are seconds, on the sorter and on rejects."
    if model.pass_costs and depth > len(model.pass_costs):
        text += (
            f" pass_costs ends at {passes_text(len(model.pass_costs))}, so each further pass adds "
            "as much as the last one listed."
        )
    return Section("Sort vector", text, table, brief=True)


def _present_section(answer: Answer, present: Priced) -> Section:
    both = (present, answer.best)
    table = pd.DataFrame({
        "tree": ["present", "optimum"],
        "sort vector": [_vector_text(priced) for priced in both],
        "set-ups": [sum(priced.vector) for priced in both],
        "mean passes": [priced.mean_passes for priced in both],
        "cost": [priced.total_cost for priced in both],
    })  # fmt: skip
    saving = present.total_cost - answer.best.total_cost
    if saving > 1e-12 * present.total_cost:
        text = f"The optimum saves {number_text(saving)} ({saving / present.total_cost:.1%})."
    else:
        text = "The optimum saves nothing."
    if answer.model.max_passes and present.passes.max() > answer.model.max_passes:
        text += " The present tree takes more passes than max_passes allows."
    text += " The present vector is priced at its best, with the largest endpoints separated first."
    return Section("Present tree", text, table, brief=True)


def _deadline_sections(
    answer: Answer, sequenced: Sequenced, sequencing: Sequencing, tables: Tables
) -> Iterator[Section]:
    order = sequenced.order
    grouping = "deadline" if sequenced.is_regrouped else "volume"
    stages = pd.DataFrame({
        "grouped by": ["volume", "deadline", grouping],
        "order": ["pass by pass", "pass by pass", "exact" if order.is_exact else "heuristic"],
        "missed value": [sequenced.missed_before, sequenced.missed_regrouped, order.missed],
    })  # fmt: skip
    if order.is_exact:
        text = "No order of this tree's set-ups misses less."
    else:
        text = (
            "The order is heuristic: a better one may exist, but none of this tree's misses less "
            f"than {number_text(order.bound)}."
        )
    if not sequenced.is_regrouped:
        text += " Regrouping by deadline did worse here, so the tree stays grouped by volume."
    dated = tables["deadlines"]["deadline"].notna().to_numpy()
    due = answer.batch.due[dated]
    if tomorrow := int((sequencing.start % DAY + due > DAY).sum()):
        text += (
            f" The deadline of {counted(tomorrow, 'endpoint')} is before the start, so it counts "
            "for the next day."
        )
    yield Section("Deadlines", text, stages, brief=True)
    setups = tables["setups"]
    end = clock(sequencing, round(setups["finish_minutes"].max() * MINUTE))
    yield Section(
        "Time line",
        f"The sorter runs {counted(len(setups), 'set-up')} from {clock(sequencing, 0)} to {end}. "
        "Dotted lines are deadlines.",
        _by_deadline(tables["deadlines"][dated]) if dated.any() else None,
        drawings.time_line(setups, np.unique(due), sequencing),
    )


def _by_deadline(endpoints: pd.DataFrame) -> pd.DataFrame:
    rows = endpoints.assign(late=endpoints["value"] * endpoints["missed"])
    groups = rows.sort_values("deadline_minutes").groupby("deadline", sort=False)
    sums = groups.agg(
        endpoints=("value", "size"), value=("value", "sum"), late=("missed", "sum"),
        missed=("late", "sum"),
    )  # fmt: skip
    return sums.rename(columns={"late": "late endpoints", "missed": "missed value"}).reset_index()


def _pattern_section(pattern: pd.DataFrame) -> Section:
    rows = []
    for _, held in pattern[pattern["setup"] == 1].groupby("pocket"):
        names, then = held["endpoint"].tolist(), held["next_setup"].iloc[0]
        more = len(names) - _NAMES_IN_A_POCKET
        rows.append((
            held["pocket"].iloc[0],
            ", ".join(names[:_NAMES_IN_A_POCKET]) + (f" and {more:,} more" if more > 0 else ""),
            "done" if pd.isna(then) else f"set-up {then}",
        ))  # fmt: skip
    table = pd.DataFrame(rows, columns=["pocket", "endpoints", "then"])
    return Section("Pattern of the first pass", "pattern.parquet has every set-up in full.", table)
