"""The search for a plan under noise: goals, spaces, Optuna samplers and the verdict.

The names in `__all__` are public. The modules that hold them may move.
"""

from typing import TYPE_CHECKING

from clearsim._lazy import lazily

if TYPE_CHECKING:
    from clearsim.optimizers.covering import Covering, CoveringSampler
    from clearsim.optimizers.marginal import MarginalSampler
    from clearsim.optimizers.problem import Budget, Goal, ServiceLevel, Space
    from clearsim.optimizers.scatter import ScatterSampler
    from clearsim.optimizers.verdict import Evidence, Finding, LimitVerdict, Verdict, judge
else:
    __getattr__ = lazily(
        __name__,
        {
            "problem": "Budget Goal ServiceLevel Space",
            "covering": "Covering CoveringSampler",
            "marginal": "MarginalSampler",
            "scatter": "ScatterSampler",
            "verdict": "Evidence Finding LimitVerdict Verdict judge",
        },
    )

__all__ = [
    "Budget",
    "Covering",
    "CoveringSampler",
    "Evidence",
    "Finding",
    "Goal",
    "LimitVerdict",
    "MarginalSampler",
    "ScatterSampler",
    "ServiceLevel",
    "Space",
    "Verdict",
    "judge",
]


def __dir__() -> list[str]:
    return __all__
