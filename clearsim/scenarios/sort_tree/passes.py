"""The mean passes of a sort tree, from which a staffing model derives its sorting work."""

from clearsim.io.settings import parse
from clearsim.scenarios.sort_tree.answer import metrics, solve
from clearsim.scenarios.sort_tree.model import Model
from clearsim.scenarios.sort_tree.reading import check_batches, read_batches


def mean_passes(model: object) -> float:
    """Give the passes of the average item in the cheapest tree, or in those of a day's batches.

    `model` is the `model` map of a sort-tree experiment, or its validated settings. The key of an
    `InputError` starts inside that map.
    """
    settings = model if isinstance(model, Model) else parse(Model, model)
    batches = read_batches(settings.model_copy(update={"sequencing": None}))
    check_batches(batches, settings)
    answers = solve(batches, settings, sequencing=None, seed=0)
    return metrics(answers, uncertain=False)["mean_passes"]
