"""Search an experiment's space with the optimizers."""

from typing import Any

import pandas as pd

from clearsim._app.experiment.prepare import Experiment
from clearsim._app.progress import Progress
from clearsim._app.results import files
from clearsim._app.results.folder import JOURNAL, LEDGER, Folder
from clearsim._app.running.journal import Journal, Ledger, journal
from clearsim._app.running.threads import threads
from clearsim._optimizers.bench import Bench
from clearsim._optimizers.exploration import Observer, Stopping, Trial
from clearsim._optimizers.ladder import Rating
from clearsim._optimizers.problem import Metrics, Params, Sample
from clearsim._optimizers.samplers import BUILT_IN
from clearsim._optimizers.search import Found, Search
from clearsim._scenarios.base import Replication
from clearsim._scenarios.plugins import blamed_on
from clearsim._scenarios.summary import counted, number_text
from clearsim._sim.seeds import Seeds


class _Problem:
    def __init__(self, experiment: Experiment) -> None:
        self._experiment, self._scenario = experiment, experiment.scenario

    def identify(self, params: Params) -> str:
        return self._scenario._identify(params)

    def draw(self, sample: Sample) -> object:
        seeds = Seeds(self._experiment.keys.seed, (sample.stage, sample.number))
        return self._scenario._draw(Replication(seeds, sample.short, sample.part, sample.strain))

    def simulate(self, params: Params, world: object) -> Metrics:
        with self._experiment.blamed():
            metrics = self._scenario.simulate(self._scenario._decode(dict(params)), world)
        return self._experiment.checked(metrics)

    def weak_spot(self, params: Params, world: object) -> int | None:
        return self._scenario._weak_spot(self._scenario._decode(params), world)


class _Watcher(Observer):
    def __init__(self, record: Journal, progress: Progress) -> None:
        self._record, self._progress = record, progress

    def tried(self, trial: Trial, best: Rating, stalled: int) -> None:
        self._record.add(trial)
        state = (
            "none feasible yet" if best.violation else f"best about {number_text(best.objective)}"
        )
        detail = f"{counted(trial.number + 1, 'plan')} tried, {state}, {stalled} since it improved"
        self._progress.show("Searching", stalled, None, detail)

    def raced(self, plans: int, replications: int, of: int) -> None:
        self._progress.show("Racing", replications, of, counted(plans, "finalist"))


def search(experiment: Experiment, folder: Folder, jobs: int, progress: Progress) -> Found:
    scenario, optimize, goal = experiment.scenario, experiment.keys.optimize, experiment.goal
    assert optimize and experiment.sampler
    progress.show("Finding first plans", 0, None)
    with experiment.blamed():
        space = scenario._search_space(experiment.plan)
    stopping = Stopping(optimize.patience, optimize.max_trials, scenario._request.seconds)
    count = min(jobs, scenario._threads)
    study: tuple[Any, ...] = (experiment.keys.name, space, len(goal.objectives))
    with (
        (folder.path / LEDGER).open("a+b") as ledger,
        journal(folder.path / JOURNAL, *study) as record,
        threads(count) as executor,
        blamed_on("clearsim." if optimize.optimizer in BUILT_IN else optimize.optimizer),
    ):
        bench = Bench(_Problem(experiment), goal, executor, Ledger(ledger))
        watcher = _Watcher(record, progress)
        searcher = Search(bench, scenario._effort, experiment.sampler, watcher, max(count, 1))
        found = searcher.run(space, stopping, experiment.keys.seed)
    # A race may have unmasked plans that looked feasible when they were tried.
    with files.replacing(folder.path / JOURNAL) as partial, journal(partial, *study) as record:
        for trial in found.trials:
            record.add(trial)
        record.study.set_user_attr("chosen", found.params)
    return found


def trials_table(found: Found, objectives: list[str]) -> pd.DataFrame:
    rows = [
        {
            "trial": number,
            "objective": rating.objective,
            **{f"objective.{n}": v for n, v in zip(objectives, rating.objectives, strict=True)},
            "feasible": not rating.violation,
            "stage": "decided" if rating.decided else "screened",
            "chosen": plan.params == found.params,
            **{f"params.{name}": value for name, value in plan.params.items()},
            **{f"constraint.{name}": value for name, value in rating.constraints.items()},
        }
        for number, plan, rating in found.trials
    ]
    return storable(pd.DataFrame(rows))


def storable(table: pd.DataFrame) -> pd.DataFrame:
    """A categorical decision may mix kinds of value, which one Parquet column cannot."""
    return table.astype({name: "str" for name, kind in table.dtypes.items() if kind == "object"})
