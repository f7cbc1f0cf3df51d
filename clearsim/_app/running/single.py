"""Run one experiment into its folder."""

import time

from clearsim._app.experiment.experiment import Experiment
from clearsim._app.report.publishing import publish, show_again
from clearsim._app.results.folder import Folder
from clearsim._app.running.deciding import Decision, decide, searched
from clearsim._app.running.evaluating import evaluate, judge_plan
from clearsim._app.running.machine import Machine
from clearsim._app.running.tabulating import summarize, tabulate
from clearsim.optimizers.problem import Lead, Sample
from clearsim.optimizers.verdict import Finding, Verdict, judge
from clearsim.scenarios.values import Evaluation

# The stages of further evidence, one for each winner that a search may put forward. One unreliable
# plan in twenty passes its confirmation by luck, so three are plenty.
_VERDICTS = ("verdict", "second verdict", "third verdict")


def run_experiment(
    experiment: Experiment,
    folder: Folder,
    machine: Machine,
    force: bool = False,
    neighbor: Lead | None = None,
) -> None:
    """Run it, unless the folder holds its results already. A search also starts from `neighbor`."""
    say = machine.progress.say
    with folder.locked(say):
        is_there = not force and folder.holds(experiment.digest, say)
        if is_there and (not folder.is_point or folder.is_done(experiment.digest)):
            show_again(folder, say)
            return
        with folder.writing(experiment.snapshot, experiment.digest, force, say) as writable:
            _run(experiment, writable, machine, neighbor)


def _run(experiment: Experiment, folder: Folder, machine: Machine, neighbor: Lead | None) -> None:
    """This is the whole run. Each stage hands the next a frozen value."""
    began = time.monotonic()
    with experiment.places.placing() as notes:
        decision, evaluation, verdict = _judged(experiment, folder, machine, neighbor)
        machine.progress.announce("Writing results")
        tables = tabulate(experiment, decision, evaluation, verdict)
        summary = summarize(experiment, decision, evaluation, verdict, tables)
    publish(folder, experiment, tables, summary, [*experiment.notes, *notes], began)


def _judged(
    experiment: Experiment, folder: Folder, machine: Machine, neighbor: Lead | None
) -> tuple[Decision, Evaluation, Verdict]:
    """Where a search's winner turns out less reliable than it seemed, the search goes on."""
    decision, refuted = decide(experiment, folder, machine, neighbor), dict[str, list[Sample]]()
    for stage in _VERDICTS:
        evaluation = evaluate(experiment, decision, folder, machine)
        verdict, broken = judge_plan(experiment, decision, evaluation, machine, stage)
        may_go_on = broken and stage != _VERDICTS[-1] and not decision.is_out_of_time()
        if not (decision.search and may_go_on and _was_lucky(experiment, decision, verdict)):
            break
        refuted[experiment.scenario.identify(decision.search.params)] = broken
        decision = searched(experiment, folder, machine, neighbor, decision.deadline, refuted)
    return decision, evaluation, verdict


def _was_lucky(experiment: Experiment, decision: Decision, verdict: Verdict) -> bool:
    """Say whether the plan's reliability was shown in its confirmation, but is not by now."""
    doubted = (limit for limit in verdict.limits if limit.verdict != Finding.HOLDS)
    if not len(decision.evidence) or all(limit.kind != "every replication" for limit in doubted):
        return False
    return judge(experiment.goal, decision.evidence, promised=True).finding == Finding.HOLDS
