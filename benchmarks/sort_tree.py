"""The exact sort tree beside Huffman's algorithm, and the search for a pattern under deadlines.

Huffman's algorithm solves only linear costs with no limit. All the data is synthetic.
"""

import heapq
from functools import partial

import numpy as np
import pandas as pd
from timing import EXPERIMENTS, seconds, show

from clearsim import sort_tree

CASES = {
    "linear costs": {},
    "at most 5 passes": {"max_passes": 5},
    "convex costs": {"pass_costs": [1, 2.5, 4.5, 7, 10, 13.5]},
    "erratic costs": {"pass_costs": [1, 9, 9.1, 30, 30.1, 31]},
    "a special on pass 3": {"special": {0: 3}},
}


def huffman_cost(volumes: list[int], pockets: int) -> int:
    waiting = volumes + [0] * ((1 - len(volumes)) % (pockets - 1))
    heapq.heapify(waiting)
    merged = []
    while len(waiting) > 1:
        merged.append(sum(heapq.heappop(waiting) for _ in range(pockets)))
        heapq.heappush(waiting, merged[-1])
    return sum(merged)


def random_batch(count: int, pockets: int, deadlines: int) -> tuple[pd.DataFrame, dict]:
    """A sort of about nine hours, whose deadlines fall after its first pass."""
    generator = np.random.default_rng(count)
    volume = np.ceil(generator.lognormal(4, 1.2 if count > 20 else 0.2, count))
    passes = sort_tree(volume, pockets).mean_passes
    times = generator.integers(8 * 60 + 8 * 60 / passes, 16 * 60 + 30, deadlines)
    frame = pd.DataFrame({
        "volume": volume,
        "value": volume * generator.lognormal(5, 1, count),
        "deadline": [f"{time // 60}:{time % 60:02}" for time in generator.choice(times, count)],
    })  # fmt: skip
    speed, setup = volume.sum() * passes / 8, f"{3600 * (pockets - 1) // count}s"
    return frame, {"start": "08:00", "items_per_hour": speed, "setup": setup}


def show_pattern(label: str, frame: pd.DataFrame, pockets: int, **options: object) -> None:
    results = []
    took = seconds(lambda: results.append(sort_tree(frame, pockets, **options)), repeats=1)
    found = results[0].metrics
    name = "expected_missed_value" if "expected_missed_value" in found else "missed_value"
    kind = "exact for its passes" if found["pattern_is_exact"] else "heuristic"
    missed = f"misses {found[name]:,.0f} against {found[f'{name}_before']:,.0f}"
    show(label, f"{took:.1f} s, {missed}, {kind}")


def patterns() -> None:
    example = pd.read_csv(EXPERIMENTS / "data/endpoints.csv")
    sorter = {"start": "08:00", "items_per_hour": 50_000, "setup": "3m"}
    sort_tree(example, 12, sequencing=sorter)  # compiles the annealing
    show_pattern("pattern of the example", example, 12, max_passes=4, sequencing=sorter)
    uncertain = sorter | {"endpoint_cv": 0.2, "batch_cv": 0.05}
    show_pattern("the same with uncertain volumes", example, 12, max_passes=4, sequencing=uncertain)
    for count, pockets, deadlines in ((12, 2, 6), (1_000, 12, 200), (20_000, 10, 50)):
        frame, sorter = random_batch(count, pockets, deadlines)
        label = f"pattern of {count:,} endpoints, {pockets} pockets, {deadlines} deadlines"
        show_pattern(label, frame, pockets, sequencing=sorter)
    frame, sorter = random_batch(400, 12, 8)
    batches = [{"origin": "a", "time": f"{hour}:00", "items": 6_000} for hour in range(8, 16)]
    day = partial(sort_tree, frame.assign(origin="a", time="8:00"), 12, batches=batches)
    took = seconds(partial(day, sequencing=sorter), repeats=1)
    show("a day of 8 batches, 400 endpoints, 12 pockets", f"{took:.1f} s")


def trees() -> None:
    for count in (2_000, 20_000):
        volumes = [root**2 for root in range(count // 2, 0, -1)] + [1] * (count // 2)
        for pockets in (24, 10, 2):
            assert sort_tree(volumes, pockets).total_cost == huffman_cost(volumes, pockets)
            peer = seconds(partial(huffman_cost, volumes, pockets))
            for name, options in CASES.items():
                if pockets ** options.get("max_passes", count) >= count:
                    taken = seconds(partial(sort_tree, volumes, pockets, **options), repeats=1)
                    show(
                        f"{count:,} endpoints, {pockets} pockets, {name}",
                        f"{taken:.3f} s, {taken / peer:.0f} × Huffman",
                    )


if __name__ == "__main__":
    trees()
    patterns()
