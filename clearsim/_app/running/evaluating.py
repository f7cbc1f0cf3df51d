"""Give the decided plan its verdict and its figures, and the same to the plans beside it."""

import math
import time
from collections.abc import Hashable
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from clearsim._app.results.folder import Folder
from clearsim._app.running.deciding import Decision
from clearsim._app.running.pairing import beside, on_hard_runs
from clearsim._app.running.replicating import Replications
from clearsim._app.running.runner import Runner
from clearsim.optimizers.certificate import Certificate, most_replications
from clearsim.optimizers.problem import Block, Sample
from clearsim.optimizers.verdict import ALWAYS, RISK, Evidence, Finding, Look, Verdict
from clearsim.scenarios.values import Evaluation, Neighbor

_FEWEST_BRIEF = 3  # replications of a neighbor, whose paired difference varies little
_HARD_RUNS = 12  # of a search, which its neighbors meet too
_JOBS = 16  # into which replications are cut, for the cores to share


class Rival(NamedTuple):
    """The key of a plan that the runner itself adds to the alternatives."""

    role: str
    name: Hashable


def evaluate(runner: Runner, decision: Decision, folder: Folder) -> tuple[Verdict, Evaluation]:
    """A searched plan has its verdict already.

    A given one is judged by the reported replications.
    """
    experiment, goal = runner.experiment, runner.experiment.goal
    is_random = experiment.scenario.facts.is_random
    most = most_replications(goal, decision.budget) if is_random else 1
    certificate = Certificate(goal, promised=experiment.optimize is not None)
    verdict = decision.search and decision.search.verdict

    def further(numbers: range) -> Evidence:
        return sum(_simulated(runner, [decision.plan], "verdict", numbers)[0], Evidence({}))

    if verdict is None and certificate.promised:
        verdict = certificate.sequential(further, most).verdict
    with ExitStack() as stack:
        replications = Replications(runner, decision, folder, stack)
        if verdict is None and experiment.replications is None:
            verdict = certificate.sequential(replications.gather, most, replications.least).verdict
        evaluation = replications.complete()
    if verdict is None:
        verdict = certificate.fixed(_evidence(runner, evaluation), further, most)
    if decision.failure:
        verdict = replace(verdict, finding=Finding.FAILS)
    evaluation = replace(evaluation, metrics=_marked(runner, evaluation.metrics, verdict))
    return verdict, _with_alternatives(runner, decision, evaluation)


def _with_alternatives(runner: Runner, decision: Decision, evaluation: Evaluation) -> Evaluation:
    """Simulate the plans that the decided one is compared with, on the same random numbers."""
    scenario = runner.experiment.scenario
    bounds = scenario.lower_bounds(decision.plan, runner.machine.resources)
    plans = dict(scenario.alternatives(decision.plan))
    plans |= {Rival("bound", bound.name): bound.plan for bound in bounds if bound.plan is not None}
    plans |= {Rival("front", at): plan for at, plan in enumerate(decision.front)}
    goal, budget, reported = runner.experiment.goal, decision.budget, len(evaluation.metrics)
    keys = [key for key in plans if not isinstance(key, Neighbor)]
    found = _simulated(runner, [plans[key] for key in keys], "report", range(reported))
    evidence = {key: sum(blocks, Evidence({})) for key, blocks in zip(keys, found, strict=True)}
    verdicts = {key: Look(goal, it, False, RISK).verdict() for key, it in evidence.items()}
    neighbors = [key for key in plans if isinstance(key, Neighbor)]
    if neighbors and not decision.is_out_of_time():
        brief = range(min(max(budget.decide // budget.parts, _FEWEST_BRIEF), reported))
        paired = [decision.plan, *map(plans.get, neighbors)]
        of_plan, *found = _simulated(runner, paired, "report", brief, decision.deadline)
        hard = decision.search.hard[:_HARD_RUNS] if decision.search else []
        by_run = list(runner.simulate((paired, block) for block in hard))
        for at, (key, blocks) in enumerate(zip(neighbors, found, strict=True), 1):
            evidence[key] = sum(blocks, Evidence({}))
            verdict = beside(goal, _evidence(runner, evaluation), of_plan, blocks)
            rare = on_hard_runs(goal, [it[0] for it in by_run], [it[at] for it in by_run])
            verdicts[key] = replace(verdict, limits=verdict.limits or rare)
    return replace(
        evaluation,
        alternatives={
            key: _marked(runner, pd.DataFrame(it.metrics), verdicts[key])
            for key, it in evidence.items()
        },
        bounds=bounds,
        alternative_service={key: it.service for key, it in evidence.items()},
        verdicts=verdicts,
    )


def _evidence(runner: Runner, evaluation: Evaluation) -> Evidence:
    columns = {str(name): values.to_numpy() for name, values in evaluation.metrics.items()}
    return Evidence(columns, not runner.experiment.scenario.facts.is_random, evaluation.service)


def _simulated(
    runner: Runner, plans: list[Any], stage: str, numbers: range, deadline: float = math.inf
) -> list[list[Evidence]]:
    """Give the evidence by plan and block. Past the deadline, two blocks are enough."""
    step = len(numbers) // _JOBS + 1
    blocks = (
        Block(Sample(stage, at), min(step, numbers.stop - at)) for at in numbers[::step] if plans
    )
    found = []
    for done, pieces in enumerate(runner.simulate((plans, block) for block in blocks)):
        found.append(pieces)
        runner.machine.progress.show("Evaluating", numbers[done * step], numbers.stop)
        if done and time.monotonic() > deadline:
            break
    return [[pieces[at] for pieces in found] for at in range(len(plans))]


def _marked(runner: Runner, metrics: pd.DataFrame, verdict: Verdict) -> pd.DataFrame:
    """No replication of a plan is called feasible where it fails a limit on a long-run figure."""
    fails = any(it.verdict == Finding.FAILS and it.kind != ALWAYS for it in verdict.limits)
    return (
        metrics.assign(feasible=0.0)
        if fails and runner.experiment.scenario.facts.marks_feasible
        else metrics
    )
