"""Run one experiment into its folder."""

import time

from clearsim._app.experiment.experiment import Experiment
from clearsim._app.report.publishing import publish, show_again
from clearsim._app.results.folder import Folder
from clearsim._app.running.deciding import decide
from clearsim._app.running.evaluating import evaluate, judge_plan
from clearsim._app.running.machine import Machine
from clearsim._app.running.tabulating import summarize, tabulate
from clearsim.optimizers.problem import Lead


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
        with folder.writing(experiment.snapshot, experiment.digest, force, say) as own:
            _run(experiment, own, machine, neighbor)


def _run(experiment: Experiment, folder: Folder, machine: Machine, neighbor: Lead | None) -> None:
    """This is the whole run. Each stage hands the next a frozen value."""
    began = time.monotonic()
    with experiment.places.placing() as notes:
        decision = decide(experiment, folder, machine, neighbor)
        evaluation = evaluate(experiment, decision, folder, machine)
        verdict = judge_plan(experiment, decision, evaluation, machine)
        machine.progress.announce("Writing results")
        tables = tabulate(experiment, decision, evaluation, verdict)
        summary = summarize(experiment, decision, evaluation, verdict, tables)
    publish(folder, experiment, tables, summary, [*experiment.notes, *notes], began)
