"""Runs one experiment, and writes its results to its folder."""

import time

from clearsim._app.experiment.experiment import Experiment
from clearsim._app.report.publishing import publish, show_again
from clearsim._app.results.folder import Folder
from clearsim._app.running.bounds_report import is_cut_off
from clearsim._app.running.deciding import decide
from clearsim._app.running.evaluating import evaluate
from clearsim._app.running.machine import Machine
from clearsim._app.running.runner import running
from clearsim._app.running.tabulating import summarize, tabulate
from clearsim.optimizers.problem import Params


def run_experiment(
    experiment: Experiment,
    folder: Folder,
    machine: Machine,
    force: bool = False,
    neighbor: Params | None = None,
) -> None:
    """Run it, unless the folder has its results. `neighbor` is one more start for a search."""
    say = machine.progress.say
    with folder.locked(say):
        is_there = not force and folder.holds(experiment.digest, say)
        if is_there and (not folder.is_point or folder.is_done(experiment.digest)):
            show_again(folder, say)
            return
        with folder.writing(experiment.snapshot, experiment.digest, force, say) as writable:
            _run(experiment, writable, machine, neighbor)


def _run(experiment: Experiment, folder: Folder, machine: Machine, neighbor: Params | None) -> None:
    """Choose the plan, simulate and judge it, and write its tables and report."""
    began = time.monotonic()
    with experiment.places.placing() as notes, running(experiment, machine) as runner:
        decision = decide(runner, folder, neighbor)
        verdict, evaluation = evaluate(runner, decision, folder)
        machine.progress.announce("Writing results")
        tables = tabulate(experiment, decision, evaluation, verdict)
        summary = summarize(experiment, decision, evaluation, verdict, tables)
    notes = [*experiment.notes, *notes]
    publish(folder, experiment, tables, summary, notes, began, not is_cut_off(tables))
