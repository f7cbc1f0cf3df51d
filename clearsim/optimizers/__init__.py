"""Simulation optimization: the search for the best plan, and the test that it is feasible.

The names in `__init__.pyi` are public. The modules that hold them may move.
"""

import lazy_loader

from clearsim.io.errors import InputError

_import, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


class _RemovedError(InputError, ImportError):
    """The error for a removed sampler, whether a program imports it or an experiment names it."""


def __getattr__(name: str) -> object:
    if name in ("Covering", "CoveringSampler", "MarginalSampler"):
        raise _RemovedError(
            f"{name} was removed. In an experiment, write optimizer: auto. In an Optuna study of "
            "your own, use ScatterSampler."
        )
    return _import(name)
