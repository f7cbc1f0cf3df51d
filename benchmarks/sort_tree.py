"""The exact sort tree, beside Huffman's algorithm, which solves only linear costs with no limit."""

import heapq
from functools import partial

from timing import seconds, show

from clearsim import sort_tree

TARGET_SECONDS = {2_000: 1, 20_000: 30}
CASES = {
    "linear costs": {},
    "at most 5 passes": {"max_passes": 5},
    "convex costs": {"pass_costs": [1, 2.5, 4.5, 7, 10, 13.5]},
    "erratic costs": {"pass_costs": [1, 9, 9.1, 30, 30.1, 31]},
}


def huffman_cost(volumes: list[int], pockets: int) -> int:
    waiting = volumes + [0] * ((1 - len(volumes)) % (pockets - 1))
    heapq.heapify(waiting)
    merged = []
    while len(waiting) > 1:
        merged.append(sum(heapq.heappop(waiting) for _ in range(pockets)))
        heapq.heappush(waiting, merged[-1])
    return sum(merged)


def main() -> None:
    for count, target in TARGET_SECONDS.items():
        volumes = [root**2 for root in range(count // 2, 0, -1)] + [1] * (count // 2)
        for pockets in (24, 10, 2):
            assert sort_tree(volumes, pockets).total_cost == huffman_cost(volumes, pockets)
            peer = seconds(partial(huffman_cost, volumes, pockets))
            for name, options in CASES.items():
                if pockets ** options.get("max_passes", count) >= count:
                    own = seconds(partial(sort_tree, volumes, pockets, **options), repeats=1)
                    show(
                        f"{count:,} endpoints, {pockets} pockets, {name}",
                        f"{own:.3f} s (target {target} s), {own / peer:.0f} × Huffman",
                    )


if __name__ == "__main__":
    main()
