"""The built-in samplers, and how any sampler is made for a search."""

import inspect
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import optuna
from optuna.samplers import BaseSampler, CmaEsSampler, RandomSampler, TPESampler

from clearsim.optimizers.problem import Params, Space
from clearsim.optimizers.scatter import ScatterSampler

BUILT_IN: dict[str, type[BaseSampler]] = {
    "scatter": ScatterSampler,
    "tpe": TPESampler,
    "cmaes": CmaEsSampler,
    "random": RandomSampler,
}


@dataclass(frozen=True)
class SamplerChoice:
    kind: type[BaseSampler] = ScatterSampler
    options: Mapping[str, Any] = field(default_factory=dict)

    @property
    def heeds_constraints(self) -> bool:
        """Any other is told a penalized value for an infeasible plan."""
        return issubclass(self.kind, ScatterSampler | TPESampler)

    def make(self, seed: int, space: Space, best: Params | None) -> BaseSampler:
        options: dict[str, Any] = {}
        if "seed" in inspect.signature(self.kind).parameters:
            options["seed"] = seed
        if self.kind is ScatterSampler:
            options |= {"moves": space.moves, "repair": space.repair}
            options |= {"n_startup_trials": 1} if len(space.starts) > 1 else {}
        if self.kind is CmaEsSampler:
            options |= {"warn_independent_sampling": False, "with_margin": True}
            options |= {"x0": best, "sigma0": 0.05} if best and space.starts else {}
        with warnings.catch_warnings(action="ignore"):  # about the options that we chose
            return self.kind(**(options | dict(self.options)))


@contextmanager
def quiet() -> Iterator[None]:
    """Hold back Optuna's line for each trial, and then restore the caller's setting."""
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        yield
    finally:
        optuna.logging.set_verbosity(verbosity)
