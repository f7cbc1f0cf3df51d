"""Simulates the chosen plan, and the alternatives that the report compares it with.

A verdict is a statistical test of whether a plan keeps its limits, and evidence is the simulation
output that it rests on. A neighbor is the plan with one small change, such as one worker fewer.
"""

import math
import time
from collections.abc import Hashable
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from clearsim._app.results.folder import Folder
from clearsim._app.running.deciding import Decision
from clearsim._app.running.pairing import on_critical_runs, paired_verdict
from clearsim._app.running.replicating import Replications
from clearsim._app.running.runner import Runner
from clearsim.io.summary import counted
from clearsim.optimizers.certificate import Certificate, most_replications
from clearsim.optimizers.problem import WEIGHT, RunBatch, Sample, unsigned
from clearsim.optimizers.verdict import ALWAYS, RISK, Evidence, Finding, LimitTest, Verdict
from clearsim.scenarios.values import Evaluation, Neighbor
from clearsim.sim.statistics import estimate

_FEWEST_PAIRED = 3  # A neighboring plan needs few replications, since it is compared in pairs.
_CRITICAL_RUNS = 12  # Neighbors also run this many replications that came closest to failing.
_JOBS = 16  # Replications are cut into about this many jobs, for the cores to share.
_STAGES = {"verdict": "Testing the plan", "report": "Comparing with other plans"}


class Rival(NamedTuple):
    """The key of an alternative plan that comes from a lower bound or from the Pareto front."""

    role: str
    name: Hashable


def evaluate(runner: Runner, decision: Decision, folder: Folder) -> tuple[Verdict, Evaluation]:
    """Return the plan's verdict and figures.

    A plan from a search has its verdict already. A solved or changed one is tested on replications
    of its own. A given one is judged on the reported replications, unless its limits need another
    run length: `judged_length` is that length, as a multiple of the reported one.
    """
    experiment, goal = runner.experiment, runner.experiment.goal
    facts, fixed = experiment.scenario.facts, experiment.replications
    certificate = Certificate(goal, is_found=experiment.optimize is not None)
    cap = most_replications(goal, decision.budget) if facts.is_random else 1
    if fixed and not certificate.is_found:
        # The test may exceed the user's number of replications, up to `spare`, but only if that
        # many are enough to confirm the limits.
        spare = decision.budget.spare if decision.budget.spare >= certificate.fewest() else 0
        cap = min(cap, max(math.ceil(fixed.max / facts.judged_length), spare))
    tested = decision.search.tested if decision.search and not decision.is_changed else None

    def simulate_more(numbers: range) -> Evidence:
        return sum(_simulated(runner, [decision.plan], "verdict", numbers)[0], Evidence({}))

    if tested is None and (certificate.is_found or facts.judged_length != 1):
        tested = certificate.sequential(simulate_more, cap)
    with ExitStack() as stack:
        replications, early_test = Replications(runner, decision, folder, stack), None
        if tested is None and fixed is None:
            early_test = certificate.sequential(replications.gather, cap, replications.fewest)
        evaluation = replications.complete()
    reported = _evidence(runner, evaluation)
    if early_test:  # Restate it on all the reported replications, which may now be more.
        tested = certificate.extended(early_test, reported)
    verdict, evidence, _ = tested or certificate.fixed(reported, simulate_more, cap)
    if decision.failure:
        verdict = replace(verdict, finding=Finding.FAILS)
    evaluation = replace(
        evaluation,
        metrics=_flag_failure(runner, evaluation.metrics, verdict),
        service={**evaluation.service, **evidence.service},
        limited={
            name: estimate(evidence.values(name))
            for name in map(unsigned, goal.at_most)
            if name not in goal.objective
        },
    )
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
    evidence = {key: sum(batches, Evidence({})) for key, batches in zip(keys, found, strict=True)}
    verdicts = {
        key: LimitTest(goal, it, promised=False, risk=RISK).verdict()
        for key, it in evidence.items()
    }
    neighbors = [key for key in plans if isinstance(key, Neighbor)]
    if neighbors and not decision.is_out_of_time():
        # `decide` counts the search's runs. Convert it to replications of the reported length.
        usual = int(budget.decide * scenario.facts.judged_length / budget.parts)
        numbers = range(min(max(usual, _FEWEST_PAIRED), reported))
        paired = [decision.plan, *map(plans.get, neighbors)]
        of_plan, *found = _simulated(runner, paired, "report", numbers, decision.deadline)
        critical = decision.search.critical[:_CRITICAL_RUNS] if decision.search else []
        by_run = list(runner.simulate((paired, batch) for batch in critical))  # [run][plan]
        for at, (key, batches) in enumerate(zip(neighbors, found, strict=True), 1):
            evidence[key] = sum(batches, Evidence({}))
            verdict = paired_verdict(goal, _evidence(runner, evaluation), of_plan, batches)
            failed = on_critical_runs(goal, [it[0] for it in by_run], [it[at] for it in by_run])
            verdicts[key] = replace(verdict, limits=verdict.limits or failed)
    return replace(
        evaluation,
        alternatives={
            key: _flag_failure(runner, _table(it), verdicts[key]) for key, it in evidence.items()
        },
        bounds=bounds,
        alternative_service={key: it.service for key, it in evidence.items()},
        verdicts=verdicts,
    )


def _evidence(runner: Runner, evaluation: Evaluation) -> Evidence:
    both = pd.concat([evaluation.metrics, evaluation.weights.add_prefix(WEIGHT)], axis=1)
    columns = {str(name): values.to_numpy() for name, values in both.items()}
    return Evidence(columns, not runner.experiment.scenario.facts.is_random, evaluation.service)


def _table(evidence: Evidence) -> pd.DataFrame:
    names = (name for name in evidence.metrics if not name.startswith(WEIGHT))
    return pd.DataFrame({name: evidence.values(name) for name in names})


def _simulated(
    runner: Runner, plans: list[Any], stage: str, numbers: range, deadline: float = math.inf
) -> list[list[Evidence]]:
    """Give each plan's evidence by batch. Past the deadline, stop once two batches are done."""
    step = len(numbers) // _JOBS + 1
    batches = (
        RunBatch(Sample(stage, at), min(step, numbers.stop - at)) for at in numbers[::step] if plans
    )
    found = []
    for done, pieces in enumerate(runner.simulate((plans, batch) for batch in batches)):
        found.append(pieces)
        detail = counted(numbers[done * step] + len(pieces[0]), "replication")
        runner.machine.progress.show(_STAGES[stage], done, None, detail)
        if done and time.monotonic() > deadline:
            break
    return [[pieces[at] for pieces in found] for at in range(len(plans))]


def _flag_failure(runner: Runner, metrics: pd.DataFrame, verdict: Verdict) -> pd.DataFrame:
    """Mark every replication as infeasible if the plan fails a limit on a long-run figure."""
    fails = any(it.verdict == Finding.FAILS and it.kind != ALWAYS for it in verdict.limits)
    if fails and runner.experiment.scenario.facts.marks_feasible:
        return metrics.assign(feasible=0.0)
    return metrics
