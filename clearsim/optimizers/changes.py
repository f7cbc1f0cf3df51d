"""Keep a search within `max_changes` changes of the user's own plan."""

from dataclasses import replace

import numpy as np

from clearsim.optimizers.lattice import Lattice, Points
from clearsim.optimizers.problem import Params, Space


def near(space: Space, given: Params, most: int) -> Space:
    """Give the space in which a plan with over `most` changes is moved back toward the given one.

    Each step of an integer decision is one change, and so is any new categorical or real value.
    The cutting-plane stage (`Space.model`) does not know of this limit, and so is left out.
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
        for count in (most, 0):  # If the space's own repair adds too many again, all are undone.
            if np.abs(changes(params)).sum() > most:
                params = space.allowed(cut_to(params, count))
        return params

    return replace(space, repair=repair, model=None)
