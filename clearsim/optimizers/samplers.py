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
from clearsim.optimizers.problem import Params, Space
from clearsim.optimizers.scatter import ScatterSampler

BUILT_IN: dict[str, type[BaseSampler]] = {
    "scatter": ScatterSampler,
    "tpe": TPESampler,
    "cmaes": CmaEsSampler,
    "random": RandomSampler,
}
_FIRST_SPREAD = 0.05  # of each range, for CMA-ES around a start that is already good


@dataclass(frozen=True)
class SamplerChoice:
    kind: type[BaseSampler] | None = None  # None: the space's own, or else scatter search
    options: Mapping[str, Any] = field(default_factory=dict)

    def make(self, seed: int, space: Space, best: Params | None) -> BaseSampler:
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
            options |= {"n_startup_trials": 1} if len(space.starts) > 1 else {}
        if kind is CmaEsSampler:
            options |= {"warn_independent_sampling": False, "with_margin": True}
            options |= {"x0": best, "sigma0": _FIRST_SPREAD} if best and space.starts else {}
        with warnings.catch_warnings(action="ignore"):  # about the options that we chose
            return kind(**(options | dict(self.options)))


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
