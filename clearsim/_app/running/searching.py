"""Search an experiment's space with the optimizers."""

from typing import Any

from clearsim._app.experiment.experiment import Experiment
from clearsim._app.progress import Progress
from clearsim._app.results import files
from clearsim._app.results.folder import Folder
from clearsim._app.results.record import JOURNAL, LEDGER
from clearsim._app.running.journal import Journal, Ledger, journal
from clearsim._app.running.threads import threads
from clearsim.io.summary import counted, number_text
from clearsim.optimizers.evaluator import Evaluator
from clearsim.optimizers.exploration import Observer, Stopping, Trial
from clearsim.optimizers.problem import Metrics, Params, Sample
from clearsim.optimizers.samplers import BUILT_IN
from clearsim.optimizers.screening import Rating
from clearsim.optimizers.search import Found, Search
from clearsim.scenarios.plugins import blamed_on
from clearsim.scenarios.values import Replication
from clearsim.sim.seeds import Seeds


class _Problem:
    def __init__(self, experiment: Experiment) -> None:
        self._seed, self._scenario = experiment.request.seed, experiment.scenario

    def identify(self, params: Params) -> str:
        return self._scenario.identify(params)

    def draw(self, sample: Sample) -> object:
        seeds = Seeds(self._seed, (sample.stage, sample.number))
        return self._scenario.draw(Replication(seeds, sample.short, sample.part, sample.stress))

    def simulate(self, params: Params, path: object) -> Metrics:
        return self._scenario.measure(self._scenario.decode(params), path).metrics

    def critical_part(self, params: Params, path: object) -> int | None:
        return self._scenario.critical_part(self._scenario.decode(params), path)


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
    scenario, optimize, goal = experiment.scenario, experiment.optimize, experiment.goal
    assert optimize and experiment.sampler
    progress.show("Finding first plans", 0, None)
    space = scenario.search_space(experiment.plan)
    stopping = Stopping(optimize.patience, optimize.max_trials, experiment.request.seconds)
    count = min(jobs, scenario.facts.threads)
    study: tuple[Any, ...] = (experiment.name, space, len(goal.objectives))
    folder.reserve(JOURNAL, LEDGER)
    with (
        (folder.path / LEDGER).open("a+b") as ledger,
        journal(folder.path / JOURNAL, *study) as record,
        threads(count) as executor,
        blamed_on("clearsim." if optimize.optimizer in BUILT_IN else optimize.optimizer),
    ):
        evaluator = Evaluator(_Problem(experiment), goal, executor, Ledger(ledger))
        watcher = _Watcher(record, progress)
        searcher = Search(
            evaluator, scenario.facts.budget, experiment.sampler, watcher, max(count, 1)
        )
        found = searcher.run(space, stopping, experiment.request.seed)
    # A race may have unmasked plans that looked feasible when they were tried.
    with files.replacing(folder.path / JOURNAL) as partial, journal(partial, *study) as record:
        for trial in found.trials:
            record.add(trial)
        record.study.set_user_attr("chosen", found.params)
    return found
