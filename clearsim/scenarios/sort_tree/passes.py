"""What the clearing scenario takes from a sort tree."""

from clearsim.io.settings import parse
from clearsim.scenarios.sort_tree.batch import check_fit, read_batch
from clearsim.scenarios.sort_tree.model import Model
from clearsim.scenarios.sort_tree.optimum import cheapest_vector
from clearsim.scenarios.sort_tree.vectors import price


def mean_passes(model: object) -> float:
    """The passes of the average item in the cheapest tree.

    `model` is the `model` map of a sort-tree experiment, or its validated settings. The key of an
    `InputError` starts inside that map.
    """
    settings = model if isinstance(model, Model) else parse(Model, model)
    batch = read_batch(settings.model_copy(update={"sequencing": None}))
    check_fit(batch, settings)
    return price(cheapest_vector(batch, settings), batch, settings).mean_passes
