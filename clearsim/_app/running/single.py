"""Run one experiment into its folder."""

import time
from dataclasses import dataclass

from clearsim._app.experiment.experiment import Experiment
from clearsim._app.progress import Progress
from clearsim._app.report.publishing import publish, show_again
from clearsim._app.results.folder import Folder
from clearsim._app.running.deciding import decide
from clearsim._app.running.evaluating import Evaluator, Observer
from clearsim._app.running.tabulating import summarize, tabulate


@dataclass(frozen=True)
class Runner:
    jobs: int
    progress: Progress
    observer: Observer | None = None  # a cluster's; by default, local threads

    def run(self, experiment: Experiment, folder: Folder, force: bool = False) -> None:
        """Run it, unless the folder holds its results already."""
        say = self.progress.say
        with folder.locked(say):
            is_there = not force and folder.holds(experiment.digest, say)
            if is_there and (not folder.is_point or folder.is_done(experiment.digest)):
                show_again(folder, say)
                return
            with folder.writing(experiment.snapshot, experiment.digest, force, say) as own:
                self._run(experiment, own)

    def _run(self, experiment: Experiment, folder: Folder) -> None:
        """This is the whole run. Each stage hands the next a frozen value."""
        began, evaluator = time.monotonic(), Evaluator(self.jobs, self.progress, self.observer)
        with experiment.places.placing() as notes:
            decision = decide(experiment, folder, self.jobs, self.progress)
            evaluation = evaluator.evaluate(experiment, decision, folder)
            verdict = evaluator.judge(experiment, decision, evaluation)
            self.progress.announce("Writing results")
            tables = tabulate(experiment, decision, evaluation, verdict)
            summary = summarize(experiment, decision, evaluation, verdict, tables)
        publish(folder, experiment, tables, summary, [*experiment.notes, *notes], began)
