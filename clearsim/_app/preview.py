"""Describes what an experiment would do, for `clearsim check`."""

from clearsim._app.experiment.experiment import Experiment, Sweep
from clearsim._app.experiment.prepare import reopen
from clearsim.io import notes
from clearsim.io.summary import counted
from clearsim.optimizers.problem import unsigned


def preview(run: Experiment | Sweep) -> str:
    if isinstance(run, Experiment):
        return _describe(run)
    first = run.points[0]
    size = f"It sweeps {', '.join(first.labels)} over {counted(len(run.points), 'point')}"
    with notes.collecting():  # Validation has shown these notes already.
        return f"{size}. The first:\n{_describe(reopen(first.snapshot, first.digest))}"


def _describe(experiment: Experiment) -> str:
    request, wanted = experiment.request, experiment.replications
    lines = [
        f"Scenario: {experiment.scenario_name}",
        f"Model: {experiment.scenario.facts.description}",
    ]
    if request.optimizer:
        goal = request.goal
        objective = f"{'least' if goal.sign > 0 else 'most'} {' + '.join(goal.objective)}"
        limits = "".join(
            f", mean {unsigned(name)} at "
            + (f"most {it:g}" if name == unsigned(name) else f"least {-it:g}")
            for name, it in goal.at_most.items()
        )
        lines.append(f"Search: {request.optimizer}, for the {objective}{limits}")
        varied = experiment.optimize.vary if experiment.optimize else ()
        lines.append(f"Varies: {', '.join(varied)}")
    elif experiment.plan:
        lines.append("Plan: evaluated as given")
    lines.append(f"Bounds: {', '.join(request.bounds)}")
    count = counted(wanted.max, "replication") if wanted else "as many replications as are needed"
    precision = f", or until within {wanted.precision:.2%}" if wanted and wanted.precision else ""
    lines.append(f"Reported on: {count}{precision}; seed {request.seed}")
    lines += [f"Reads: {file.name}" for file in experiment.snapshot.files.values()]
    return "\n".join(line for line in lines if not line.endswith(": "))
