"""Sets up and runs the simulation-based search for an experiment's best plan. Its budget is the
replications for each stage, and its patience is how many plans in a row may bring no gain."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from clearsim._app.results.folder import Folder
from clearsim._app.results.record import CACHE, JOURNAL
from clearsim._app.running.cache import SimulationCache
from clearsim._app.running.runner import Runner
from clearsim.io.summary import counted, number_text
from clearsim.optimizers.changes import near
from clearsim.optimizers.estimates import Estimate, Estimator
from clearsim.optimizers.evaluator import Evaluator, Job
from clearsim.optimizers.journal import Journal
from clearsim.optimizers.lattice import Lattice
from clearsim.optimizers.parameters import Parameters
from clearsim.optimizers.problem import Budget, Params, Space
from clearsim.optimizers.samplers import BUILT_IN, quiet
from clearsim.optimizers.search import Found, Search
from clearsim.optimizers.trials import Trials
from clearsim.optimizers.verdict import Evidence
from clearsim.scenarios.plugins import blamed_on

_SPEED_KEY = "seconds for a replication"  # the key under which the cache keeps the model's speed
_SLOW_PATIENCE = 8  # A slow model's default patience is this many plans for each parameter.


class _Problem:
    def __init__(self, runner: Runner) -> None:
        self._runner, self._scenario = runner, runner.experiment.scenario

    def identify(self, params: Params) -> str:
        return self._scenario.identify(params)

    def run(self, jobs: Iterable[Job]) -> Iterator[list[Evidence]]:
        return self._runner.simulate(
            ([*map(self._scenario.decode, job.plans)], job.batch) for job in jobs
        )


def search(
    runner: Runner, folder: Folder, neighbor: Params | None, deadline: float
) -> tuple[Found, Budget, str]:
    """Return the result, the budget used, and the reason if no plan can possibly be feasible.

    In a sweep, `neighbor` is the best plan of a similar run, from which the search also starts.
    """
    experiment, progress = runner.experiment, runner.machine.progress
    scenario, optimize, choice = experiment.scenario, experiment.optimize, experiment.sampler
    assert optimize and choice
    progress.announce("Finding first plans")
    space = scenario.search_space(experiment.plan)
    given = space.starts[0] if experiment.plan and space.starts else None  # the user's plan
    if given and optimize.max_changes is not None:
        space = near(space, given, optimize.max_changes)
    if experiment.goal.sign < 0:  # The surrogate model assumes that more staff lowers a figure.
        space = replace(space, model=None)
    if neighbor and (start := _nearest_in(space, neighbor)):
        space = replace(space, starts=[*space.starts[:1], start, *space.starts[1:]])
    lattice = Lattice(space.ranges)
    starts = space.starts or [lattice.params(lattice.top // 2)]  # the middle of each range

    def rivals(best: Params) -> list[Params]:
        """Give the plans that seemed better than `best` while its lower bounds were computed."""
        bounds = scenario.lower_bounds(scenario.decode(best), runner.machine.resources)
        found = (scenario.search_space(it.plan).starts[0] for it in bounds if it.is_plan_better)
        choices = {name: value for name, value in best.items() if isinstance(value, str)}
        return [inside | choices for params in found if (inside := _nearest_in(space, params))]

    stage = "Searching"

    def testing(done: int) -> None:
        """Show the final test's progress. It stops once it is conclusive, so it has no total."""
        nonlocal stage
        stage = "Testing the best plan"
        progress.show(stage, done, None, counted(done, "replication") if done else "")

    def tried(count: int, latest: Estimate) -> None:
        objective = number_text(experiment.goal.sign * latest.objective)
        state = "misses a limit" if latest.violation else f"is at {objective}"
        detail = f"{counted(count, 'plan')} tried; the latest {state}"
        progress.show(stage, count, None, detail)

    is_built_in = optimize.optimizer in (*BUILT_IN, "auto", "mip")
    folder.reserve(JOURNAL, CACHE)
    with (
        (folder.path / CACHE).open("a+b") as cache_file,
        (folder.path / JOURNAL).open("a+b") as journal_file,
        quiet(),
        blamed_on("clearsim." if is_built_in else optimize.optimizer),
    ):
        cache = SimulationCache(cache_file)
        budget = _fitted_budget(runner, cache, starts[0])
        is_slow = budget.decide < experiment.budget.decide or optimize.budget is not None
        patience = optimize.patience
        if is_slow and "patience" not in optimize.model_fields_set:
            patience = _SLOW_PATIENCE * (2 + len(space.ranges))
        evaluator, goal = Evaluator(_Problem(runner), cache), experiment.goal
        parameters = Parameters() if choice.kind else Parameters(**choice.options)
        journal = Journal(
            journal_file, experiment.name, len(goal.objectives), space.ranges, goal.sign
        )
        found = Search(
            replace(space, starts=starts),
            Estimator(evaluator, goal, budget, parameters),
            Trials(evaluator, journal, optimize.max_trials, tried),
            choice,
            experiment.request.seed,
            patience,
            deadline,
            given,
            has_good_starts=bool(space.starts) or is_slow,
            rivals=rivals if experiment.request.bounds else lambda _: (),
            on_verdict=testing,
        ).run()
    return found, budget, space.obstacle


def _fitted_budget(runner: Runner, cache: SimulationCache, start: Params) -> Budget:
    """Fit the budget to the model's speed, which is cached so that a resumed search keeps it."""
    if not runner.needs_pace():
        return runner.experiment.budget
    if (timed := cache.get(_SPEED_KEY)) is None:
        seconds = runner.seconds(runner.experiment.scenario.decode(start))
        cache[_SPEED_KEY] = timed = Evidence({_SPEED_KEY: np.array([seconds])})
    return runner.paced(float(timed.metrics[_SPEED_KEY][0]))


def _nearest_in(space: Space, params: Params) -> Params | None:
    """Give the nearest point of the space, if it has these parameters and choices."""
    if params.keys() != space.ranges.keys():
        return None
    lattice = Lattice(space.ranges)
    try:
        return lattice.params(lattice.clip(lattice.point(params)))
    except (ValueError, TypeError):
        return None
