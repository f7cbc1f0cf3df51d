"""The headline and the sections of a sort tree's report, which the terminal shows in part."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from clearsim.io.summary import Section, Summary, counted, number_text
from clearsim.optimizers.problem import Metrics
from clearsim.scenarios.sort_tree import drawings
from clearsim.scenarios.sort_tree.answer import Answer, is_uncertain, metrics
from clearsim.scenarios.sort_tree.batch import batches_text, passes_text
from clearsim.scenarios.sort_tree.deadlines import deadline_sections, deadline_sentence
from clearsim.scenarios.sort_tree.tables import batch_tables
from clearsim.scenarios.sort_tree.vectors import Priced, vector_text
from clearsim.scenarios.values import Tables

_NAMES_IN_A_POCKET = 6


def summarize(answers: Sequence[Answer], tables: Tables) -> Summary:
    first, totals = answers[0], metrics(answers, is_uncertain(answers))
    what = counted(len(first.batch), "endpoint")
    if "batches" in tables:
        what, sections = batches_text(len(answers)), [_batches_section(answers, tables)]
    else:
        sections = [_vector_section(first, tables["sort_vector"])]
    headline = (
        f"The cheapest sort of {what} on {first.sorter.pockets:,} pockets costs "
        f"{number_text(totals['total_cost'])}. The average item goes through the sorter "
        f"{totals['mean_passes']:.3f} times."
    )
    if first.present:
        sections.append(_present_section(answers, first.present, totals))
    if sequenced := [answer.sequenced for answer in answers if answer.sequenced]:
        headline += " " + deadline_sentence(totals)
        sections += deadline_sections(sequenced, totals, tables)
    first_tables = batch_tables(first, False) if first.batch.arrival else tables
    sections += [_tree_section(first, first_tables), _pattern_section(first_tables["pattern"])]
    return Summary(headline, sections)


def _about_costs(answers: Sequence[Answer]) -> str:
    sorter = answers[0].sorter
    limit = f" with at most {passes_text(sorter.max_passes)}" if sorter.max_passes else ""
    text = f"No cheaper sort{limit} exists."
    if any(answer.batch.special.any() for answer in answers):
        text += " Only sorts that separate each special endpoint on its own pass count."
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
        "each pass. The table has the endpoints that each pass finishes, their items, and all that "
        f"those items cost. {_about_costs([answer])}"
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
    for _, held in pattern[pattern["setup"] == 1].groupby("pocket"):
        names, then = held["endpoint"].tolist(), held["next_setup"].iloc[0]
        more = len(names) - _NAMES_IN_A_POCKET
        rows.append((
            held["pocket"].iloc[0],
            ", ".join(names[:_NAMES_IN_A_POCKET]) + (f" and {more:,} more" if more > 0 else ""),
            "done" if pd.isna(then) else f"set-up {then}",
        ))  # fmt: skip
    table = pd.DataFrame(rows, columns=["pocket", "endpoints", "then"])
    return Section("Pattern of the first pass", "pattern.parquet has all the passes.", table)
