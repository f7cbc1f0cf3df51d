"""Scatter search with tabu memory and local moves (Laguna and Martí), as an Optuna sampler."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler, RandomSampler
from optuna.search_space import intersection_search_space
from optuna.study import Study, StudyDirection
from optuna.trial import FrozenTrial, TrialState

from clearsim.optimizers.lattice import Lattice, Points
from clearsim.optimizers.moves import Moves
from clearsim.optimizers.problem import Params
from clearsim.sim.arrays import Flags

_REFERENCE_SET = 5  # This many of the best points are combined, beside the undominated ones.
_DRAWS = 4  # A local move is the best of this many random ones.
_MEMORY = 200  # The integer values of this many trials are tabu, whatever their real values.
_COMBINED = 0.25  # This share of the proposals combines two points.
_ATTEMPTS = 50  # This many tries look for a new point near the best, and as many again anywhere.


class ScatterSampler(BaseSampler):
    """Improves the best points by local moves, and combines them with other good ones.

    It proposes no point twice while it can find a new one. It minimizes the violation of a
    trial's constraints (`trial.set_constraint`) before its objective, and takes integer, float
    and categorical parameters and several objectives.

    Args:
        seed: Makes the proposals repeatable.
        n_startup_trials: Points are drawn at random until this many trials are complete.
        moves: Changes of several integer parameters that are worth trying together, in steps.
        repair: Maps parameters to the nearest that are allowed.
    """

    def __init__(
        self,
        *,
        seed: int | None = None,
        n_startup_trials: int = 10,
        moves: Sequence[Mapping[str, int]] = (),
        repair: Callable[[Params], Params] | None = None,
    ) -> None:
        self._rng, self._independent = np.random.default_rng(seed), RandomSampler(seed)
        self._startup, self._hints, self._repair = max(n_startup_trials, 1), moves, repair

    def reseed_rng(self) -> None:
        self._rng = np.random.default_rng()
        self._independent.reseed_rng()

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        ranges = intersection_search_space(study.get_trials(deepcopy=False))
        return {name: allowed for name, allowed in ranges.items() if not allowed.single()}

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        return self._independent.sample_independent(study, trial, param_name, param_distribution)

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        if not search_space:
            return {}
        lattice, names = Lattice(search_space), search_space.keys()
        trials = [it for it in study.get_trials(deepcopy=False) if it.params.keys() >= names]
        tabu = {tuple(it.params[name] for name in names) for it in trials}
        complete = [it for it in trials if it.state == TrialState.COMPLETE]
        for point in self._candidates(lattice, complete, study.directions):
            params = complete[0].params | lattice.params(lattice.clip(point))
            params |= self._repair(params) if self._repair else {}
            if tuple(params[name] for name in names) not in tabu:
                break
        return {name: params[name] for name in names}

    def _candidates(
        self, lattice: Lattice, trials: list[FrozenTrial], directions: Sequence[StudyDirection]
    ) -> Iterator[Points]:
        """Yield moves from the undominated trials, or combinations, and at last random points."""
        rng, moves = self._rng, Moves(lattice, self._hints, self._rng)
        signs = [-1 if way == StudyDirection.MAXIMIZE else 1 for way in directions]
        values = np.array([it.values for it in trials]) * signs
        violations = np.array([sum(max(c, 0) for c in it.constraints.values()) for it in trials])
        # [i, j] says that trial j is as good as trial i. A lower violation beats any objectives.
        is_as_good = (values[:, None] >= values).all(axis=2) & (violations[:, None] == violations)
        beaten_by = ((is_as_good & ~is_as_good.T) | (violations[:, None] > violations)).sum(axis=1)
        ranked = np.argsort(beaten_by, kind="stable")
        leaders = np.count_nonzero(beaten_by == 0)
        # This marks the decisions that are not real. With a chance of the real ones' share it
        # marks none, so that a move may keep all integer values and refine only the real ones.
        is_whole = ~lattice.is_real & (rng.random() >= lattice.is_real.mean())
        seen = {lattice.point(trial.params)[is_whole].tobytes() for trial in trials[-_MEMORY:]}
        for _ in range(_ATTEMPTS if len(trials) >= self._startup else 0):
            first, second = (
                lattice.point(trials[rng.choice(ranked[:count])].params)
                for count in (leaders, leaders + _REFERENCE_SET)
            )
            if rng.random() < _COMBINED:  # a point between the two, or beyond the better one
                shares = rng.uniform(-1, 1, len(first))
                shares = np.where(lattice.unordered, shares > 0, shares)
                yield lattice.clip(first + shares * (second - first))
            else:
                yield _preferred([moves.draw(first) for _ in range(_DRAWS)], first, is_whole, seen)
        for _ in range(_ATTEMPTS):
            yield rng.integers(lattice.top + 1)


def _preferred(points: list[Points], start: Points, is_whole: Flags, seen: set[bytes]) -> Points:
    """Prefer new values of the integer decisions, then few changed ones, then a short move."""

    def rank(point: Points) -> tuple[bool, int, int]:
        distances = np.abs(point - start)
        changed = max(int(np.count_nonzero(distances)), 2 if is_whole.any() else 1)
        return point[is_whole].tobytes() in seen, changed, int(distances @ is_whole)

    return min(points, key=rank)
