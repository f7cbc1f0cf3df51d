"""Everything that a sort-tree experiment computes."""

from dataclasses import dataclass

from clearsim.optimizers.problem import Metrics
from clearsim.scenarios.sort_tree.batch import Batch
from clearsim.scenarios.sort_tree.model import Model
from clearsim.scenarios.sort_tree.optimum import cheapest_vector
from clearsim.scenarios.sort_tree.ordering.choice import Sequenced, sequence
from clearsim.scenarios.sort_tree.tree import Tree, grow
from clearsim.scenarios.sort_tree.vectors import Priced, price


@dataclass(frozen=True, eq=False)
class Answer:
    model: Model
    batch: Batch
    best: Priced
    tree: Tree
    present: Priced | None
    sequenced: Sequenced | None

    def metrics(self) -> Metrics:
        metrics = {
            "total_cost": self.best.total_cost,
            "mean_passes": self.best.mean_passes,
            "most_passes": len(self.best.vector),
            "setups": len(self.tree),
        }
        if self.present:
            metrics["present_cost"] = self.present.total_cost
            metrics["present_mean_passes"] = self.present.mean_passes
        if self.sequenced:
            order = self.sequenced.order
            metrics["missed_value"] = order.missed
            metrics["missed_value_before"] = self.sequenced.missed_before
            metrics["missed_value_bound"] = order.missed if order.is_exact else order.bound
            metrics["order_is_exact"] = float(order.is_exact)
        return metrics


def solve(model: Model, batch: Batch) -> Answer:
    best = price(cheapest_vector(batch, model), batch, model)
    present = price(model.present_vector, batch, model) if model.present_vector else None
    sequenced = sequence(best, batch, model.pockets, model.sequencing) if model.sequencing else None
    tree = sequenced.tree if sequenced else grow(best, batch, model.pockets)
    return Answer(model, batch, best, tree, present, sequenced)
