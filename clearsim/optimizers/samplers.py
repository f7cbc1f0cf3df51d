"""The adapter through which any Optuna sampler proposes the plans of a search."""

import inspect
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import optuna
from optuna.samplers import BaseSampler, CmaEsSampler, RandomSampler, TPESampler

from clearsim.optimizers.estimates import Estimate
from clearsim.optimizers.evaluator import Evaluator
from clearsim.optimizers.journal import values
from clearsim.optimizers.local_search import SIDE_BY_SIDE, Proposal
from clearsim.optimizers.problem import Candidate, Params, Space
from clearsim.optimizers.scatter import ScatterSampler

BUILT_IN: dict[str, type[BaseSampler]] = {
    "scatter": ScatterSampler,
    "tpe": TPESampler,
    "cmaes": CmaEsSampler,
    "random": RandomSampler,
}
_FIRST_SPREAD = 0.05  # From a good start, CMA-ES first samples this share of each range.
_PENALTY = 0.02  # An infeasible plan is reported as worse than the best by at least this share.


@dataclass(frozen=True)
class SamplerChoice:
    kind: type[BaseSampler] | None = None  # None for the default search
    options: Mapping[str, Any] = field(default_factory=dict)  # its arguments, or `Parameters`

    def make(self, seed: int, space: Space, start: Params | None) -> BaseSampler:
        """Make the sampler. If it can, it looks near `start` first."""
        assert self.kind
        options = dict[str, Any]()
        if "seed" in inspect.signature(self.kind).parameters:
            options["seed"] = seed % 2**32
        if self.kind is ScatterSampler:
            options |= {"moves": space.moves, "repair": space.repair}
            options |= {"n_startup_trials": 1} if start else {}
        if self.kind is CmaEsSampler:
            # Optuna refuses the margin for whole numbers beside either of these variants.
            is_variant = self.options.get("use_separable_cma") or self.options.get("lr_adapt")
            options |= {"warn_independent_sampling": False, "with_margin": not is_variant}
            options |= {"x0": start, "sigma0": _FIRST_SPREAD} if start else {}
        with warnings.catch_warnings(action="ignore"):  # Optuna calls these options experimental.
            return self.kind(**(options | dict(self.options)))


class SamplerAdapter:
    """Proposes plans from a private Optuna study, which begins with the `known` plans."""

    def __init__(
        self, sampler: BaseSampler, space: Space, evaluator: Evaluator, known: Sequence[Estimate]
    ) -> None:
        self._space, self._evaluator, self._asked = space, evaluator, list[optuna.Trial]()
        directions = [optuna.study.StudyDirection.MINIMIZE] * len(values(known[0]))
        self._study = optuna.create_study(sampler=sampler, directions=directions)
        for estimate in known:
            trial = optuna.trial.create_trial(
                params=estimate.plan.params,
                distributions=dict(space.ranges),
                values=self._values(estimate, known[0]),
                constraints=estimate.constraints(),
            )
            self._study.add_trial(trial)

    def ask(self, incumbent: Estimate, temperature: float, step: float) -> list[Proposal]:
        self._asked = [self._study.ask(dict(self._space.ranges)) for _ in range(SIDE_BY_SIDE)]
        allowed = (self._space.allowed(trial.params) for trial in self._asked)
        return [Proposal(self._evaluator.candidate(params)) for params in allowed]

    def follow_up(self, plan: Candidate, incumbent: Candidate) -> Candidate:
        return plan

    def tell(
        self, incumbent: Estimate, rivals: Sequence[Estimate], losses: Sequence[float]
    ) -> None:
        for trial, estimate in zip(self._asked, rivals, strict=False):
            for name, value in estimate.constraints().items():
                trial.set_constraint(name, value)
            try:
                self._study.tell(trial, self._values(estimate, incumbent))
            except RuntimeError as error:
                # A sampler that has run through its grid calls `stop`, which needs `optimize`.
                if "Study.stop" not in str(error):
                    raise

    def _values(self, estimate: Estimate, best: Estimate) -> list[float]:
        """Give a trial's values. A sampler that ignores constraints gets a penalty for them."""
        if not estimate.violation or isinstance(self._study.sampler, ScatterSampler | TPESampler):
            return values(estimate)
        return [
            max(value, base) + (_PENALTY * abs(base) or 1.0) * (1 + estimate.violation)
            for value, base in zip(values(estimate), values(best), strict=True)
        ]


@contextmanager
def quiet() -> Iterator[None]:
    """Silence Optuna's log message for each trial, and then restore the caller's setting."""
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        with warnings.catch_warnings():  # A sampler that ignores constraints gets a penalty.
            warnings.filterwarnings("ignore", "Constraints have been set")
            yield
    finally:
        optuna.logging.set_verbosity(verbosity)
