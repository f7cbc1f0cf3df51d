"""Staff and schedule deadline-driven operations by simulation.

The names in `__all__`, and `clearsim.testing`, are the public API. Everything else may move.
"""

import random
from importlib import import_module
from typing import TYPE_CHECKING

from clearsim._version import __version__

if TYPE_CHECKING:
    from clearsim._app.api import run
    from clearsim._app.results.comparison import Comparison, compare
    from clearsim._app.results.result import Result, load
    from clearsim._optimizers.scatter import ScatterSampler
    from clearsim._scenarios.base import Replication, Scenario
    from clearsim._scenarios.dea.api import dea
    from clearsim._scenarios.electre.api import electre
    from clearsim._scenarios.errors import InputError, RunError
    from clearsim._scenarios.settings import Settings
    from clearsim._scenarios.sort_tree.api import sort_tree
    from clearsim._scenarios.summary import Section
    from clearsim._sim.rules import StationQueue, WaitingTask

__all__ = [
    "Comparison",
    "InputError",
    "Replication",
    "Result",
    "RunError",
    "ScatterSampler",
    "Scenario",
    "Section",
    "Settings",
    "StationQueue",
    "WaitingTask",
    "__version__",
    "compare",
    "dea",
    "electre",
    "load",
    "run",
    "sort_tree",
]

# Each name is imported on first use, so that `import clearsim` loads no heavy library.
_HOMES = {
    "_app.api": ("run",),
    "_app.results.comparison": ("Comparison", "compare"),
    "_app.results.result": ("Result", "load"),
    "_optimizers.scatter": ("ScatterSampler",),
    "_scenarios.base": ("Replication", "Scenario"),
    "_scenarios.dea.api": ("dea",),
    "_scenarios.electre.api": ("electre",),
    "_scenarios.errors": ("InputError", "RunError"),
    "_scenarios.settings": ("Settings",),
    "_scenarios.sort_tree.api": ("sort_tree",),
    "_scenarios.summary": ("Section",),
    "_sim.rules": ("StationQueue", "WaitingTask"),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                state = random.getstate()  # rich draws a number as it is imported
                module = import_module(f"clearsim.{home}")
                random.setstate(state)
                return getattr(module, name)
        raise AttributeError(f"module 'clearsim' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
