"""Routes every batch of items through the network of steps, and lists the tasks that result.

A split divides items among a step's edges, a fork sends all of them along each edge, and a join
merges them again. A part is the items of a batch that travel together. `draw.py` allocates the
arrays, and `workload.Workload` explains those that hold the results.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from clearsim.sim.arrays import Floats, Ints, Records, record
from clearsim.sim.clock import LEEWAY, LONGEST
from clearsim.sim.drawing.alias import MOST_TRIALS, ROWS
from clearsim.sim.drawing.binomial import States, by_formula, from_tables
from clearsim.sim.drawing.workload import JOINED, NONE
from clearsim.sim.jit import compiled, inlined, only_with
from clearsim.sim.pointers import Switch, bare

UNDRAWN = -1  # the `work` of a task whose time is still to be drawn

COUNTS = record("batches steps edges tasks parts joins waiting held branches batch attributes")
STEP = record(
    "station has_task is_due join_rank is_fork first_edge end_edge varies each_item by first_case",
    "per_item per_task factor",
)
# `share` applies to the items that the split's earlier edges left. The last edge takes the rest.
EDGE = record("to is_split takes_all", "share")
# A part on its way to a step. `order` sorts by the steps since its `source` task, then by step.
PART = record("order step items source branch")
# The forks of one batch form a tree of branches, by which a join counts each item once.
# `trunk` is a branch's parent, and `fork` is the first of the branches that the same fork made.
BRANCH = record("trunk fork items")


class Router(NamedTuple):
    has_joins: Switch
    has_huge: Switch  # whether a batch is too large for the alias tables
    has_cases: Switch
    has_item_tasks: Switch
    counts: Records  # one record, for the scalars
    steps: Records
    edges: Records
    cases: Ints  # for a step that branches on a batch's attribute: the step for each value
    rows: Records  # This and the next are the edges' alias tables.
    columns: NDArray[np.uint64]
    first_step: Ints  # by stream, like the next
    is_random: Ints
    states: States  # by stream and step, like the next
    undrawn: Ints  # the number of tasks whose work is UNDRAWN
    carried: Floats  # by stream and edge: the remainder of rounding, where splits are not random
    stream: Ints  # by batch, like the next two
    batch_items: Ints
    given_work: Floats  # the first task's work if the stream gives it, or else NaN
    attributes: Ints  # by batch and attribute
    first_task: Ints
    parent: Ints
    first_child: Ints
    step: Ints
    station: Ints
    items: Ints
    work: Ints
    first_part: Ints
    part_task: Ints
    part_step: Ints
    part_items: Ints
    join_source: Ints
    join_target: Ints
    waiting: Records  # the parts that have left one task, and have not yet reached the next
    held: Records  # the parts that wait at joins
    branches: Records
    task_branch: Ints


class Capacity(NamedTuple):
    """How many entries the router's arrays have. The scratch arrays have a few more."""

    tasks: int
    parts: int
    joins: int
    scratch: int


@compiled
def route(arrays: Router, capacity: Capacity) -> bool:
    """Fill in the tasks, breadth first. Return False if the arrays are too small.

    The batch's tasks from `task` on have yet to send their items onward. `given` is the work that
    the stream prescribes for the batch's first task, and is NaN once used or if there is none.
    """
    router = bare(arrays)
    counts = router.counts[0]
    for batch in range(counts.batches):
        first = task = router.first_task[batch] = counts.tasks
        router.first_part[batch] = counts.parts
        stream = router.stream[batch]
        counts.waiting = counts.held = 0
        counts.branches, counts.batch = 1, batch
        _queue(router, 0, router.first_step[stream], router.batch_items[batch], NONE, 0)
        given, next_part = router.given_work[batch], 0
        while True:
            if (
                counts.tasks >= capacity.tasks
                or counts.parts >= capacity.parts
                or counts.joins >= capacity.joins
            ):
                return False
            for_joins = max(counts.held, counts.branches, counts.tasks - first)
            if max(counts.waiting, for_joins if router.has_joins else 0) >= capacity.scratch:
                return False
            if next_part < counts.waiting:  # The next part arrives at its step.
                part = router.waiting[next_part]
                step, items, source, branch = part.step, part.items, part.source, part.branch
                distance, next_part = (part.order >> 32) + 1, next_part + 1
                if router.has_item_tasks and router.steps[step].each_item:
                    if not _has_capacity(router, capacity, items, first):
                        return False
                    _arrive_by_item(router, stream, part, first, given)
                    given = np.nan
                    continue
                goes_on = _arrive(router, stream, part, first, given)
                given = np.nan
                if not goes_on:
                    continue
            elif task < counts.tasks:  # The next task sends its items on.
                step, items, source = router.step[task], router.items[task], task
                if router.has_item_tasks and router.steps[step].each_item:
                    items, source = _collect(router, task), JOINED
                router.first_child[task] = counts.tasks
                branch = router.task_branch[task - first] if router.has_joins else 0
                counts.waiting = next_part = distance = 0
                task += 1
            elif counts.held:  # Only parts at joins are left.
                counts.waiting = next_part = 0
                _join(router, router.batch_items[batch])
                given = router.given_work[batch] if counts.tasks == first else np.nan
                continue
            else:
                break
            _send(router, stream, step, items, source, branch, distance)
    router.first_task[counts.batches] = counts.tasks
    router.first_part[counts.batches] = counts.parts
    return True


@inlined
def _queue(router: Router, distance: int, step: int, items: int, source: int, branch: int) -> None:
    """Insert a part into `waiting`, which is kept in order."""
    counts = router.counts[0]
    if router.has_cases and router.steps[step].by != NONE:
        value = router.attributes[counts.batch * counts.attributes + router.steps[step].by]
        step = router.cases[router.steps[step].first_case + value]
    order = distance << 32 | step
    place = counts.waiting
    counts.waiting += 1
    while place and router.waiting[place - 1].order > order:
        router.waiting[place] = router.waiting[place - 1]
        place -= 1
    part = router.waiting[place]
    part.order, part.step, part.items, part.source, part.branch = order, step, items, source, branch


@inlined
def _arrive(router: Router, stream: int, part: Any, first: int, given: float) -> bool:
    """Make a part's task. Return True if the step takes no time, so that the part goes on."""
    counts, step, task = router.counts[0], router.steps[part.step], part.source
    if router.has_joins and step.join_rank and part.order >= 0:  # It is not yet merged.
        router.held[counts.held] = part
        counts.held += 1
        return False
    if step.has_task:
        task = counts.tasks
        counts.tasks += 1
        router.parent[task], router.step[task] = part.source, part.step
        router.station[task], router.items[task] = step.station, part.items
        if router.has_joins:
            router.task_branch[task - first] = part.branch
        if given >= 0:
            router.work[task] = _ticks(given)
        elif step.varies:
            router.work[task] = UNDRAWN
            router.undrawn[stream * counts.steps + part.step] += 1
        else:
            router.work[task] = _ticks((part.items * step.per_item + step.per_task) * step.factor)
    if step.is_due:
        router.part_task[counts.parts], router.part_step[counts.parts] = task, part.step
        router.part_items[counts.parts] = part.items
        counts.parts += 1
    return not step.has_task


@only_with("has_item_tasks")
def _has_capacity(router: Router, capacity: Capacity, items: int, first: int) -> bool:
    """Say whether a task for each item fits. The other arrays then have enough space too."""
    tasks = router.counts[0].tasks + items
    return bool(tasks < capacity.tasks and tasks - first < capacity.scratch)


@only_with("has_item_tasks")
def _arrive_by_item(router: Router, stream: int, part: Any, first: int, given: float) -> None:
    """Make a task for each item. The last one's `first_child` holds their number for `_collect`."""
    items, part.items = part.items, 1
    for item in range(1, items + 1):
        _arrive(router, stream, part, first, given / items)
        router.first_child[router.counts[0].tasks - 1] = items if item == items else 0


@only_with("has_item_tasks")
def _collect(router: Router, task: int) -> int:
    """Return the items that go on from an item's task: all from the last, and none from others.

    The next task that is made waits for all of the items' tasks.
    """
    step, items = router.steps[router.step[task]], router.first_child[task]
    if step.first_edge < step.end_edge:
        for source in range(task + 1 - items, task + 1):
            _link(router, source)
    return int(items)


@inlined
def _link(router: Router, source: int) -> None:
    """Let the next task that is made wait for this one."""
    counts = router.counts[0]
    router.join_source[counts.joins], router.join_target[counts.joins] = source, counts.tasks
    counts.joins += 1


@inlined
def _ticks(microseconds: float) -> int:
    return int(min(microseconds * LEEWAY, LONGEST))


@inlined
def _send(
    router: Router, stream: int, index: int, items: int, source: int, trunk: int, distance: int
) -> None:
    """Send items along a step's edges. A split draws a binomial count for each edge in turn."""
    counts, step, unsent, branch = router.counts[0], router.steps[index], items, trunk
    fork, is_splitting = counts.branches, False
    for number in range(step.first_edge, step.end_edge):
        edge = router.edges[number]
        if router.has_joins and step.is_fork and not is_splitting:
            branch = counts.branches
            counts.branches += 1
            router.branches[branch].trunk, router.branches[branch].fork = trunk, fork
        is_splitting, taken = edge.is_split != 0, unsent
        if not edge.takes_all and router.is_random[stream]:
            state = stream * counts.steps + index
            if router.has_huge and unsent >= MOST_TRIALS:
                taken = _draw_huge(router, state, unsent, edge.share)
            else:
                row = number * ROWS
                taken = from_tables(router.states, state, unsent, router.rows, row, router.columns)
        elif not edge.takes_all:
            exact = router.carried[stream * counts.edges + number] + unsent * edge.share
            taken = min(int(exact + 0.5), unsent)
            router.carried[stream * counts.edges + number] = exact - taken
        if taken:
            _queue(router, distance, edge.to, taken, source, branch)
        unsent -= taken * edge.is_split


@only_with("has_huge")
def _draw_huge(router: Router, state: int, items: int, share: float) -> int:
    fewer = by_formula(router.states, state, items, min(share, 1 - share))
    return fewer if share <= 1 - share else items - fewer


@only_with("has_joins")
def _join(router: Router, batch_items: int) -> None:
    """Merge the parts at the earliest join into one, which is marked by a negative order.

    The parts of a split add up. The branches of a fork hold the same items, so the largest counts.
    """
    counts, step = router.counts[0], router.held[0].step
    for at in range(counts.held):
        if router.steps[router.held[at].step].join_rank < router.steps[step].join_rank:
            step = router.held[at].step
    for at in range(counts.branches):
        router.branches[at].items = 0
    kept, deepest, source = 0, 0, NONE
    for at in range(counts.held):
        part = router.held[at]
        if part.step != step:
            router.held[kept] = part
            kept += 1
            continue
        router.branches[part.branch].items += part.items
        deepest = max(deepest, part.branch)
        if part.source != NONE:
            _link(router, part.source)
            source = JOINED
    counts.held, largest = kept, 0
    for at in range(counts.branches - 1, 0, -1):  # Add each fork's largest branch to its parent.
        branch = router.branches[at]
        largest = max(largest, branch.items)
        if branch.fork == at:
            router.branches[branch.trunk].items += largest
            largest = 0
    merged = router.waiting[0]
    merged.order, merged.step, merged.source, merged.branch = -1, step, source, deepest
    merged.items, counts.waiting = min(router.branches[0].items, batch_items), 1


@compiled
def fill_work(arrays: Router, draws: Floats) -> None:
    """Fill in the undrawn times. `undrawn` now has each stream and step's offset in `draws`."""
    router = bare(arrays)
    counts = router.counts[0]
    for batch in range(counts.batches):
        for task in range(router.first_task[batch], router.first_task[batch + 1]):
            if router.work[task] == UNDRAWN:
                source = router.stream[batch] * counts.steps + router.step[task]
                step, drawn = router.steps[router.step[task]], draws[router.undrawn[source]]
                router.undrawn[source] += 1
                base_work = router.items[task] * step.per_item + step.per_task
                router.work[task] = _ticks(base_work * drawn)
