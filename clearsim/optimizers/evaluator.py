"""Simulate plans on blocks of replications: in parallel, and never the same thing twice."""

import math
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from typing import Any, NamedTuple, Protocol

from clearsim.optimizers.problem import Goal, Metrics, Params, Problem, Sample


class Memory(Protocol):
    """Where scores are kept. One that outlives the process lets a search resume."""

    def get(self, key: str, /) -> Any: ...

    def __setitem__(self, key: str, value: Any, /) -> None: ...


class Plan(NamedTuple):
    key: str
    params: Params


class Block(NamedTuple):
    """Consecutive replications, from `first` on."""

    first: Sample
    size: int = 1

    def samples(self) -> list[Sample]:
        return [self.first._replace(number=self.first.number + n) for n in range(self.size)]


def blocks(stage: str, replications: int, most: int, short: bool = False) -> list[Block]:
    """At least this many replications, in equal blocks."""
    size = max(math.ceil(replications / most), 1)
    return [Block(Sample(stage, first, short), size) for first in range(0, replications, size)]


class Score(NamedTuple):
    means: Metrics
    worst: Metrics  # of the metrics that every replication must keep within a limit
    worst_at: int  # the replication that came nearest to breaking such a limit, or broke it most


def excess(value: float, limit: float) -> float:
    """At most 0 within the limit. Beyond it, damped, so that no one constraint drowns the rest."""
    relative = (value - limit) / (abs(limit) or 1.0)
    return math.log1p(relative) if relative > 0 else relative


def violation(constraints: Iterable[float]) -> float:
    return sum(max(value, 0.0) for value in constraints)


class Evaluator:
    def __init__(
        self, problem: Problem, goal: Goal, threads: Executor | None, memory: Memory
    ) -> None:
        self.problem, self.goal = problem, goal
        self._map: Callable[..., Iterable[Any]] = threads.map if threads else map
        self._memory = memory
        self._paths: dict[Block, list[object]] = {}

    def score(self, plans: Sequence[Plan], on: Sequence[Block]) -> list[list[Score]]:
        """By plan and block. The blocks' paths are kept, for the plans to come."""
        todo = [(plan, block) for plan in plans for block in on if self._is_new(plan, block)]
        undrawn = [block for block in on if block not in self._paths] if todo else []
        drawn = self._map(lambda block: [*map(self.problem.draw, block.samples())], undrawn)
        self._paths.update(zip(undrawn, drawn, strict=True))

        def run(job: tuple[Plan, Block]) -> Score:
            return self._run([job[0]], job[1], self._paths[job[1]])[0]

        for (plan, block), score in zip(todo, self._map(run, todo), strict=True):
            self._memory[_key(plan, block)] = score
        return self._recall(plans, on)

    def score_once(self, plans: Sequence[Plan], on: Sequence[Block]) -> list[list[Score]]:
        """The same, where each path is dropped as soon as all the plans have met it."""
        todo = [([plan for plan in plans if self._is_new(plan, block)], block) for block in on]
        todo = [job for job in todo if job[0]]

        def run(job: tuple[list[Plan], Block]) -> list[Score]:
            return self._run(*job, map(self.problem.draw, job[1].samples()))

        for (new, block), scores in zip(todo, self._map(run, todo), strict=True):
            for plan, score in zip(new, scores, strict=True):
                self._memory[_key(plan, block)] = score
        return self._recall(plans, on)

    def critical_block(self, plan: Plan, sample: Sample, stress: float = 0.0) -> Block:
        """The cheapest block known to show how the plan fails; `stress` makes a part harder."""
        key = f"{_key(plan, Block(sample))} critical part"
        if self._memory.get(key) is None:
            self._memory[key] = [self.problem.critical_part(plan.params, self.problem.draw(sample))]
        part = self._memory.get(key)[0]
        return Block(sample if part is None else sample._replace(part=part, stress=stress))

    def breaches(self, metrics: Metrics) -> dict[str, float]:
        limits = self.goal.always.items()
        return {name: excess(metrics[name], limit) for name, limit in limits if name in metrics}

    def _run(self, plans: Sequence[Plan], block: Block, paths: Iterable[object]) -> list[Score]:
        wanted = self.goal.metrics()
        runs: list[list[Metrics]] = [[] for _ in plans]
        for path in paths:
            for plan, results in zip(plans, runs, strict=True):
                metrics = self.problem.simulate(plan.params, path)
                results.append({name: float(metrics[name]) for name in metrics if name in wanted})
        return [self._summed_up(results, block) for results in runs]

    def _summed_up(self, results: list[Metrics], block: Block) -> Score:
        harm = [violation(self.breaches(metrics).values()) for metrics in results]
        return Score(
            means={name: math.fsum(r[name] for r in results) / len(results) for name in results[0]},
            worst={n: max(r[n] for r in results) for n in self.goal.always if n in results[0]},
            worst_at=block.first.number + harm.index(max(harm)),
        )

    def _is_new(self, plan: Plan, block: Block) -> bool:
        return self._memory.get(_key(plan, block)) is None

    def _recall(self, plans: Sequence[Plan], on: Sequence[Block]) -> list[list[Score]]:
        return [[Score(*self._memory.get(_key(plan, block))) for block in on] for plan in plans]


def _key(plan: Plan, block: Block) -> str:
    return " ".join(map(str, (plan.key, *block.first, block.size)))
