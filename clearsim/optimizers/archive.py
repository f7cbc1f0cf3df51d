"""A sampler's memory of a study: the finished trials as arrays, and the points that are tabu."""

import numpy as np
from numpy.typing import NDArray
from optuna.study import Study, StudyDirection
from optuna.trial import FrozenTrial, TrialState

from clearsim.optimizers.lattice import Lattice, Points


class Archive:
    def __init__(self, lattice: Lattice) -> None:
        self.lattice = lattice
        self.points: Points = np.empty((0, len(lattice.top)), dtype=np.int64)
        self.values = np.empty((0, 0))  # to be minimized, a column an objective
        self.constraints = np.empty((0, 0))
        self._tabu: set[bytes] = set()
        self._read: set[int] = set()
        self._rows: list[tuple[Points, list[float], dict[str, float]]] = []

    def is_tabu(self, point: Points) -> bool:
        return point.tobytes() in self._tabu

    def forbid(self, point: Points) -> None:
        self._tabu.add(point.tobytes())

    def update(self, study: Study) -> None:
        known = len(self._rows)
        signs = [-1 if way == StudyDirection.MAXIMIZE else 1 for way in study.directions]
        for trial in study.get_trials(deepcopy=False):
            if trial.number not in self._read and self._is_in_lattice(trial):
                point = self.lattice.point(trial.params)
                self.forbid(point)
                if trial.state.is_finished():
                    self._read.add(trial.number)
                if trial.state == TrialState.COMPLETE:
                    values = [s * value for s, value in zip(signs, trial.values, strict=True)]
                    self._rows.append((point, values, trial.constraints))
        if len(self._rows) > known:
            points, values_, limits = zip(*self._rows, strict=True)
            names = sorted(set().union(*limits))
            self.points = np.array(points)
            self.values = np.clip(values_, -1e150, 1e150)
            self.constraints = np.clip([[c.get(n, 0.0) for n in names] for c in limits], -1e6, 1e6)

    def ranking(self, objective: NDArray[np.float64]) -> NDArray[np.intp]:
        """Best first: by violation, then objective, then room to spare under the constraints."""
        violation = np.maximum(self.constraints, 0).sum(axis=1)
        return np.lexsort((self.constraints.sum(axis=1), objective, violation))

    def _is_in_lattice(self, trial: FrozenTrial) -> bool:
        return all(trial.distributions.get(n) == r for n, r in self.lattice.ranges.items())
