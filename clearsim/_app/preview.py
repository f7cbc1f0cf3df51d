"""What `clearsim check` says."""

from clearsim._app.experiment.document import Document
from clearsim._app.experiment.prepare import Experiment, prepare
from clearsim._app.progress import Progress
from clearsim._scenarios.summary import counted


def preview(document: Document) -> str:
    if not document.data.get("sweep"):
        return f"{document.place(())} is valid.\n{_describe(prepare(document))}"
    from clearsim._app.running.sweep import validate_sweep

    sweep = validate_sweep(document, Progress())
    first = prepare(Document(sweep.points[0].data, {}))
    size = (
        f"It sweeps {', '.join(sweep.points[0].labels)} over {counted(len(sweep.points), 'point')}"
    )
    return f"{document.place(())} is valid.\n{size}. The first:\n{_describe(first)}"


def _describe(experiment: Experiment) -> str:
    keys, wanted = experiment.keys, experiment.replications
    lines = [f"Scenario: {keys.scenario}", f"Model: {experiment.scenario._describe()}"]
    if keys.optimize:
        objective = " + ".join(experiment.goal.minimize)
        limits = "".join(
            f", mean {n} at most {limit:g}" for n, limit in keys.optimize.at_most.items()
        )
        lines.append(f"Search: {keys.optimize.optimizer}, for the least {objective}{limits}")
    elif keys.plan is not None:
        lines.append("Plan: evaluated as given")
    lines.append(f"Bounds: {', '.join(keys.bounds)}")
    precision = f", or until within {wanted.precision:.2%}" if wanted.precision else ""
    lines.append(f"Reported on: {counted(wanted.max, 'replication')}{precision}; seed {keys.seed}")
    lines += [f"Reads: {file.name}" for file in experiment.resolved.files]
    return "\n".join(line for line in lines if not line.endswith(": "))
