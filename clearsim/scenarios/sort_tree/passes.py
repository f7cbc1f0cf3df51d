"""What the staffing scenario takes from a sort tree."""

import math

from clearsim.io.settings import parse
from clearsim.scenarios.sort_tree.model import Model
from clearsim.scenarios.sort_tree.optimum import cheapest_vector
from clearsim.scenarios.sort_tree.reading import check_batches, read_batches
from clearsim.scenarios.sort_tree.vectors import price


def mean_passes(model: object) -> float:
    """The passes of the average item in the cheapest tree, or in those of a day's batches.

    `model` is the `model` map of a sort-tree experiment, or its validated settings. The key of an
    `InputError` starts inside that map.
    """
    settings = model if isinstance(model, Model) else parse(Model, model)
    batches = read_batches(settings.model_copy(update={"sequencing": None}))
    check_batches(batches, settings)
    fed = (b.volume * price(cheapest_vector(b, settings), b, settings).passes for b in batches)
    return math.fsum(map(math.fsum, fed)) / math.fsum(math.fsum(b.volume) for b in batches)
