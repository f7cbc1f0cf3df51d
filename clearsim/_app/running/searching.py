"""Search an experiment's space with the optimizers."""

from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import replace

from clearsim._app.experiment.experiment import Experiment
from clearsim._app.progress import Progress
from clearsim._app.results.folder import Folder
from clearsim._app.results.record import JOURNAL, LEDGER
from clearsim._app.running.ledger import Ledger
from clearsim._app.running.machine import Machine
from clearsim._app.running.simulator import Simulator
from clearsim.io.summary import counted, number_text
from clearsim.optimizers.evaluator import Evaluator, Job
from clearsim.optimizers.exploration import Observer, Stopping
from clearsim.optimizers.found import Found
from clearsim.optimizers.lattice import Lattice
from clearsim.optimizers.problem import Lead, Params, Refuted, Sample, Space
from clearsim.optimizers.samplers import BUILT_IN
from clearsim.optimizers.scales import Rating
from clearsim.optimizers.search import Search
from clearsim.optimizers.study import LiveStudy
from clearsim.optimizers.verdict import Evidence
from clearsim.scenarios.plugins import blamed_on
from clearsim.sim.threads import ahead, threads


class _Problem:
    def __init__(self, experiment: Experiment, machine: Machine, executor: Executor | None) -> None:
        self._experiment, self._scenario = experiment, experiment.scenario
        self._machine, self._executor = machine, executor
        self._simulator = Simulator(experiment)

    def identify(self, params: Params) -> str:
        return self._scenario.identify(params)

    def run(self, jobs: Iterable[Job]) -> Iterator[list[Evidence]]:
        work = (([*map(self._scenario.decode, job.plans)], job.block) for job in jobs)
        if self._machine.cluster:
            return self._machine.cluster.simulate(self._experiment, work)
        return ahead(
            self._executor, lambda job: self._simulator.run(*job), work, self._machine.jobs
        )

    def critical_part(self, params: Params, sample: Sample) -> int | None:
        return self._scenario.critical_part(
            self._scenario.decode(params), lambda: self._simulator.draw(sample)
        )


class _Watcher(Observer):
    def __init__(self, progress: Progress) -> None:
        self._progress = progress

    def tried(self, trials: int, best: Rating, stalled: int) -> None:
        state = (
            "none feasible yet" if best.violation else f"best about {number_text(best.objective)}"
        )
        detail = f"{counted(trials, 'plan')} tried, {state}, {stalled} since it improved"
        self._progress.show("Searching", stalled, None, detail)

    def raced(self, plans: int, replications: int, of: int) -> None:
        self._progress.show("Confirming", replications, of, counted(plans, "finalist"))


def search(
    experiment: Experiment,
    folder: Folder,
    machine: Machine,
    neighbor: Lead | None,
    deadline: float,
    refuted: Refuted,
) -> tuple[Found, str]:
    """Give what was found, and why no plan can be feasible if the scenario knew that at once.

    `neighbor` comes from the sweep's point beside this one.
    """
    scenario, optimize = experiment.scenario, experiment.optimize
    assert optimize and experiment.sampler
    machine.progress.announce("Finding first plans")
    space = scenario.search_space(experiment.plan)
    given = space.starts[:1] if experiment.plan else ()
    start = _inside(space, neighbor.winner) if neighbor else None

    def rivals(winner: Params) -> list[Params]:
        """Give the plans that the work on a lower bound found to be better."""
        bounds = scenario.lower_bounds(scenario.decode(winner), machine.resources)
        starts = (scenario.search_space(b.plan).starts[0] for b in bounds if b.is_plan_better)
        return [
            inside | {k: v for k, v in winner.items() if isinstance(v, str)}
            for start in starts
            if (inside := _inside(space, start))
        ]

    is_own = optimize.optimizer in (*BUILT_IN, "auto", "mip")
    folder.reserve(JOURNAL, LEDGER)
    with (
        (folder.path / LEDGER).open("a+b") as ledger,
        (folder.path / JOURNAL).open("wb") as journal,
        threads(min(machine.jobs, scenario.facts.threads)) as executor,
        blamed_on("clearsim." if is_own else optimize.optimizer),
    ):
        searcher = Search(
            Evaluator(_Problem(experiment, machine, executor), Ledger(ledger)),
            experiment.goal,
            scenario.facts.budget,
            experiment.sampler,
            Stopping(optimize.patience, optimize.max_trials),
            LiveStudy(journal, experiment.name, len(experiment.goal.objectives)),
            _Watcher(machine.progress),
            experiment.request.seed,
            deadline,
            neighbor._replace(winner=start) if neighbor and start else None,
            refuted,
        )
        return searcher.run(
            _with_start(space, start) if start else space,
            given,
            rivals if experiment.request.bounds else lambda _: (),
        ), space.obstacle


def _with_start(space: Space, start: Params) -> Space:
    core = space.core
    if core and _inside(core, start) == start:
        core = _with_start(core, start)
    return replace(space, starts=[*space.starts[:1], start, *space.starts[1:]], core=core)


def _inside(space: Space, params: Params) -> Params | None:
    """Give the nearest point of the space, if it has these parameters and choices."""
    if params.keys() != space.ranges.keys():
        return None
    lattice = Lattice(space.ranges)
    try:
        return lattice.params(lattice.clip(lattice.point(params)))
    except (ValueError, TypeError):
        return None
