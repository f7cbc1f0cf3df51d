"""The contract that a problem implements, the solver's door, and the built-in problems.

A scenario returns values, and never prints or writes. The names in `__all__` are public. The
modules that hold them may move.
"""

from typing import TYPE_CHECKING

from clearsim._lazy import lazily

if TYPE_CHECKING:
    from clearsim.scenarios.contract import (
        Bounded,
        CrossChecked,
        Described,
        DrawsOnce,
        HasOwnPlans,
        HasServiceLevels,
        Prepares,
        ReadsFiles,
        Scenario,
        Solvable,
        TakesRequest,
        Traceable,
        WritesSummary,
        WritesTables,
    )
    from clearsim.scenarios.solver.mip import Solved, minimize
    from clearsim.scenarios.values import (
        Bound,
        Evaluation,
        Facts,
        Outcome,
        Replication,
        Request,
        Resources,
        Solution,
    )
else:
    __getattr__ = lazily(
        __name__,
        {
            "contract": (
                "Scenario Bounded CrossChecked Described DrawsOnce HasOwnPlans "
                "HasServiceLevels Prepares ReadsFiles Solvable TakesRequest Traceable "
                "WritesSummary WritesTables"
            ),
            "values": "Bound Evaluation Facts Outcome Replication Request Resources Solution",
            "solver.mip": "Solved minimize",
        },
    )

__all__ = [
    "Bound",
    "Bounded",
    "CrossChecked",
    "Described",
    "DrawsOnce",
    "Evaluation",
    "Facts",
    "HasOwnPlans",
    "HasServiceLevels",
    "Outcome",
    "Prepares",
    "ReadsFiles",
    "Replication",
    "Request",
    "Resources",
    "Scenario",
    "Solution",
    "Solvable",
    "Solved",
    "TakesRequest",
    "Traceable",
    "WritesSummary",
    "WritesTables",
    "minimize",
]


def __dir__() -> list[str]:
    return __all__
