"""Staff and schedule deadline-driven operations by simulation.

The public API is the names in `__all__` here, and in `clearsim.sim`, `clearsim.optimizers`,
`clearsim.io`, `clearsim.scenarios` and `clearsim.testing`. Everything else may move.
"""

from typing import TYPE_CHECKING

from clearsim._lazy import lazily
from clearsim._version import __version__

if TYPE_CHECKING:
    from clearsim._app.api import run
    from clearsim._app.comparison import Comparison, compare
    from clearsim._app.result import Result, load
    from clearsim.io.errors import InputError, RunError
    from clearsim.io.settings import Settings
    from clearsim.io.summary import Section
    from clearsim.optimizers.scatter import ScatterSampler
    from clearsim.scenarios.contract import Scenario
    from clearsim.scenarios.dea.api import dea
    from clearsim.scenarios.electre.api import electre
    from clearsim.scenarios.sort_tree.api import sort_tree
    from clearsim.scenarios.staffing.own import Staffed
    from clearsim.scenarios.values import Replication
    from clearsim.sim.rules import StationQueue, WaitingTask
else:
    __getattr__ = lazily(
        __name__,
        {
            "_app.api": "run",
            "_app.comparison": "Comparison compare",
            "_app.result": "Result load",
            "io.errors": "InputError RunError",
            "io.settings": "Settings",
            "io.summary": "Section",
            "optimizers.scatter": "ScatterSampler",
            "scenarios.contract": "Scenario",
            "scenarios.staffing.own": "Staffed",
            "scenarios.values": "Replication",
            "scenarios.dea.api": "dea",
            "scenarios.electre.api": "electre",
            "scenarios.sort_tree.api": "sort_tree",
            "sim.rules": "StationQueue WaitingTask",
        },
    )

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
    "Staffed",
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


def __dir__() -> list[str]:
    return __all__
