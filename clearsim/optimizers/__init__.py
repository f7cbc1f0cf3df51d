"""The search for a plan under noise: goals, spaces, Optuna samplers and the verdict.

The names in `__init__.pyi` are public. The modules that hold them may move.
"""

import lazy_loader

_import, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    if name in ("Covering", "CoveringSampler"):
        raise ImportError(
            f"{name} was removed. In an experiment, write optimizer: auto. In an Optuna study of "
            "your own, use ScatterSampler."
        )
    return _import(name)
