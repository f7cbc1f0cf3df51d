"""The built-in samplers, and how any sampler is made for a search."""

import inspect
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import optuna
from optuna.samplers import BaseSampler, CmaEsSampler, RandomSampler, TPESampler

from clearsim.io.errors import InputError
from clearsim.optimizers.archive import LatticeSampler
from clearsim.optimizers.marginal import MarginalSampler
from clearsim.optimizers.problem import Params, Space
from clearsim.optimizers.rating import Rater
from clearsim.optimizers.scatter import ScatterSampler

BUILT_IN: dict[str, type[BaseSampler]] = {
    "scatter": ScatterSampler,
    "tpe": TPESampler,
    "cmaes": CmaEsSampler,
    "random": RandomSampler,
}
_BATCH = 4  # plans that are simulated side by side
_FIRST_SPREAD = 0.05  # of each range, for CMA-ES around a start that is already good


@dataclass(frozen=True)
class SamplerChoice:
    kind: type[BaseSampler] | None = None  # None: the space's own, or else scatter search
    options: Mapping[str, Any] = field(default_factory=dict)
    has_good_starts: bool = True  # whether to look near them first

    def make(self, seed: int, space: Space, rater: Rater, last: BaseSampler | None) -> BaseSampler:
        """Give the sampler of a new stage. One that simulates for itself carries on."""
        if isinstance(last, MarginalSampler):
            return last
        sampler = self._new(
            seed,
            space,
            rater.best.params if rater.best and (last or self.has_good_starts) else None,
        )
        if isinstance(sampler, MarginalSampler):
            sampler.rater = rater
        return sampler

    def _new(self, seed: int, space: Space, best: Params | None) -> BaseSampler:
        """It looks near `best` first, if there is one."""
        kind, options = self.kind or ScatterSampler, dict[str, Any]()
        if "seed" in inspect.signature(kind).parameters:
            options["seed"] = seed % 2**32
        if self.kind is None and space.sampler:
            try:
                return space.sampler(**(options | dict(self.options)))
            except TypeError as error:
                raise InputError(f"{error}.", ("optimize", "options")) from None
        if kind is ScatterSampler:
            options |= {"moves": space.moves, "repair": space.repair}
            options |= {"n_startup_trials": 1} if best else {}
        if kind is CmaEsSampler:
            options |= {"warn_independent_sampling": False, "with_margin": True}
            options |= {"x0": best, "sigma0": _FIRST_SPREAD} if best else {}
        with warnings.catch_warnings(action="ignore"):  # about the options that we chose
            return kind(**(options | dict(self.options)))


def ready(study: optuna.Study) -> int:
    """Count the proposals that a sampler should make before it hears of them; 0 if it has none."""
    sampler = study.sampler
    return min(sampler.ready(study), _BATCH) if isinstance(sampler, MarginalSampler) else _BATCH


def heeds_constraints(sampler: BaseSampler) -> bool:
    """Any other is told a penalized value for an infeasible plan."""
    return isinstance(sampler, LatticeSampler | TPESampler)


@contextmanager
def quiet() -> Iterator[None]:
    """Hold back Optuna's line for each trial, and then restore the caller's setting."""
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        with warnings.catch_warnings():  # such a sampler is told a penalized value instead
            warnings.filterwarnings("ignore", "Constraints have been set")
            yield
    finally:
        optuna.logging.set_verbosity(verbosity)
