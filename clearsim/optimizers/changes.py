"""Keep a search within so many changes of a given plan."""

from dataclasses import replace

import numpy as np

from clearsim.optimizers.lattice import Lattice, Points
from clearsim.optimizers.problem import Params, Space


def near(space: Space, given: Params, most: int) -> Space:
    """A change is one step of a whole decision, or any other value of a choice or a real one.

    A plan that is further away is moved back toward the given one. The model-based stage knows
    nothing of this limit, and so is left out.
    """
    lattice = Lattice(space.ranges)
    is_counted = np.isin(lattice.names, lattice.names if space.planned is None else space.planned)
    is_stepped = np.array([bool(getattr(it, "step", None)) for it in space.ranges.values()])
    origin = lattice.point(given)

    def changes(params: Params) -> Points:
        steps = lattice.point(params) - origin
        return np.asarray(np.where(is_stepped, steps, steps != 0) * is_counted)

    def cut_to(params: Params, count: int) -> Params:
        """Keep so many changes, spread over the decisions in proportion to theirs."""
        steps = changes(params)
        sizes = np.cumsum(np.abs(steps))
        kept = np.diff(sizes * count // sizes[-1], prepend=0)
        cut = dict(params)
        for axis in np.flatnonzero(kept < np.abs(steps)).tolist():
            name, position = lattice.names[axis], origin[axis] + np.sign(steps[axis]) * kept[axis]
            cut[name] = lattice.value(axis, position) if kept[axis] else given[name]
        return cut

    def repair(params: Params) -> Params:
        params = space.allowed(params)
        for count in (most, 0):  # the rules may undo the first cut
            if np.abs(changes(params)).sum() > most:
                params = space.allowed(cut_to(params, count))
        return params

    return replace(space, repair=repair, model=None)
