"""Run one experiment into its folder: decide, evaluate, tabulate, write."""

import time
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from clearsim._app.experiment.prepare import Experiment
from clearsim._app.progress import Progress
from clearsim._app.report.page import write_page
from clearsim._app.report.stored import stored, write_summary
from clearsim._app.results.folder import LIBRARY, Folder
from clearsim._app.running import replicate
from clearsim._scenarios.base import Evaluation, Solution, Tables
from clearsim._scenarios.summary import Section, Summary

if TYPE_CHECKING:
    from clearsim._optimizers.search import Found


@dataclass(frozen=True)
class Runner:
    jobs: int
    progress: Progress
    examiner: replicate.Examiner | None = None  # a cluster's; by default, local threads

    def run(self, experiment: Experiment, folder: Folder, force: bool = False) -> None:
        digest = experiment.digest
        with folder.claimed(digest, force, self.progress.say), experiment.document.placing_errors():
            if folder.is_finished(digest):
                self.progress.say(
                    f"{folder.path} holds these results already. --force runs it again."
                )
                return
            began = time.monotonic()
            folder.begin(experiment.resolved, digest)
            tables, summary = self._results(experiment, folder)
            folder.write_tables(tables)
            page = stored(summary, experiment.keys.name, experiment.keys.description)
            write_summary(folder.path, page)
            write_page(
                folder.path / "report.html", page, f"../../{LIBRARY}" if folder.is_point else ""
            )
            names = [*tables, *["trace"] * experiment.keys.trace]
            folder.finish(names, seconds=round(time.monotonic() - began, 3))

    def _results(self, experiment: Experiment, folder: Folder) -> tuple[Tables, Summary]:
        scenario = experiment.scenario
        scenario._prepare(lambda stage: self.progress.show(stage, 0, None), self.jobs)
        solution, found = self._decide(experiment, folder)
        examiner = self.examiner or replicate.local_examiner(self.jobs)
        evaluation = replicate.evaluate(
            experiment, solution.plan, examiner, folder.table("trace"), self.progress
        )
        evaluation = _judged(experiment, solution, evaluation)
        price = partial(replicate.price, experiment, count=len(evaluation.metrics), jobs=self.jobs)
        self.progress.show("Writing results", 0, None)
        with experiment.blamed():
            tables = dict(solution.tables) | scenario._tabulate(solution.plan, evaluation, price)
            summary = scenario._summarize(solution.plan, evaluation, tables)
        sections = [*_warnings(experiment, evaluation), *summary.sections]
        if found:
            from clearsim._app.running import findings, searching

            checked = scenario._cross_check(solution.plan, replicate.reported(experiment, 0))
            tables["trials"] = searching.trials_table(found, findings.objective_names(experiment))
            sections.append(findings.search_section(experiment, found, tables["trials"], checked))
            if experiment.goal.objectives:
                priced = price([scenario._decode(params) for params in found.front])
                tables["pareto"] = findings.front_table(experiment, found, priced)
                sections.insert(0, findings.front_section(experiment, tables["pareto"]))
        headline = f"{evaluation.failure} {summary.headline}".strip()
        return tables | _common_tables(experiment, evaluation), Summary(headline, sections)

    def _decide(self, experiment: Experiment, folder: Folder) -> tuple[Solution, "Found | None"]:
        if experiment.keys.optimize is None:
            return Solution(experiment.plan), None
        if experiment.sampler is None:
            self.progress.show("Solving", 0, None)
            return experiment.scenario._solve(), None
        from clearsim._app.running import findings, searching

        found = searching.search(experiment, folder, self.jobs, self.progress)
        plan = experiment.scenario._decode(found.params)
        return Solution(plan, findings.failure(experiment, found)), found


def _judged(experiment: Experiment, solution: Solution, evaluation: Evaluation) -> Evaluation:
    """An exact model's plan was never raced, so its replications decide whether it is feasible."""
    metrics, failure = evaluation.metrics, solution.failure
    if experiment.keys.optimize and experiment.sampler is None and not failure:
        broken = [n for n, limit in experiment.goal.always.items() if metrics[n].max() > limit]
        broken += [n for n, limit in experiment.goal.at_most.items() if metrics[n].mean() > limit]
        if broken:
            failure = (
                "The exact model's plan is infeasible when simulated: "
                f"it breaks the limit on {' and '.join(broken)}."
            )
    if failure:
        metrics = metrics.assign(feasible=0.0)
    return replace(evaluation, metrics=metrics, tables=solution.tables, failure=failure)


def _warnings(experiment: Experiment, evaluation: Evaluation) -> list[Section]:
    wanted, metrics = experiment.replications, evaluation.metrics
    notes = [
        f"The mean of {name} in the reported replications, {evaluation.describe(name)}, "
        f"is over its limit of {limit:g}."
        for name, limit in experiment.goal.at_most.items()
        if metrics[name].mean() > limit and not evaluation.failure
    ]
    if wanted.precision and not replicate.is_precise(wanted, metrics.to_dict("records")):  # type: ignore[arg-type]
        notes.append(
            f"The precision of {wanted.precision:.2%} was not reached in the most "
            f"replications allowed, {wanted.max}. Raise replications.max."
        )
    return [Section("Warning", " ".join(notes), brief=True)] if notes else []


def _common_tables(experiment: Experiment, evaluation: Evaluation) -> Tables:
    wide = evaluation.metrics
    metrics = pd.DataFrame({
        "replication": np.repeat(np.arange(len(wide)), wide.shape[1]),
        "metric": list(wide.columns) * len(wide),
        "value": wide.to_numpy().ravel(),
    })  # fmt: skip
    settings = experiment.resolved.flat()
    run = {
        "name": experiment.keys.name,
        "scenario": experiment.keys.scenario,
        "seed": str(experiment.keys.seed),
        "status": "infeasible" if evaluation.failure else "done",
        "cause": evaluation.failure,
        "random": experiment.scenario._is_random,
        "objective": " + ".join(name for name in experiment.goal.minimize if name in wide),
        "main_table": experiment.scenario._main_tables[0],
        "cost_parts": " + ".join(experiment.scenario._cost_parts),
    }
    return {
        "metrics": metrics,
        "settings": pd.DataFrame({"key": list(settings), "value": list(settings.values())}),
        "runs": pd.DataFrame([run]),
    }
