"""The production possibility set of a data envelopment analysis (DEA): the observed units, and the
assumptions that extend them. A unit is compared with a weighted sum of others, its *peers*."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from clearsim.scenarios.dea.model import Method, Orientation, Returns
from clearsim.scenarios.dea.restrictions import parse_restrictions
from clearsim.scenarios.measures import Measures
from clearsim.sim.arrays import Flags, Floats, Ints


@dataclass(frozen=True, eq=False)
class Technology:
    """The data and assumptions of a DEA frontier. Outputs are negated, so less is always better.

    Multipliers `m` and an intercept `w` are admissible if `net @ m >= w` and `trade_offs @ m >= 0`.
    In the envelopment form, each weight restriction becomes a trade-off that any unit may make.
    """

    net: Floats  # each unit's inputs and negated outputs, in a row
    trade_offs: Floats  # a row for each weight restriction that has no constant term
    bounds: Floats  # a row `b` for each restriction with a constant: `b[:-1] @ m + b[-1] >= 0`
    is_input: Flags
    is_fixed: Flags  # the non-discretionary inputs
    returns: Returns
    orientation: Orientation

    @classmethod
    def of(cls, measures: Measures, method: Method, *, has_periods: bool = False) -> Self:
        is_input = np.isin(method.columns, method.inputs)
        rows = parse_restrictions(method.weight_restrictions, method.columns)
        built = cls(
            np.where(is_input, measures.values, -measures.values),
            rows[rows[:, -1] == 0, :-1],
            rows[rows[:, -1] != 0],
            is_input,
            np.array([name in method.non_discretionary for name in method.columns]),
            method.returns,
            method.orientation,
        )
        if (built.may_grow or has_periods) and built.has_free_output.any():
            unit = int(built.has_free_output.argmax())
            remedy = (
                "the Malmquist index's constant returns allow unlimited output. Leave it out."
                if has_periods
                else f"{method.returns} returns allow unlimited output. Leave it out, or use "
                "returns: variable."
            )
            cause = f'"{measures.ids[unit]}" makes output from no input at all, so {remedy}'
            raise measures.error(unit, method.inputs[0], cause)
        return built

    def __len__(self) -> int:
        return len(self.net)

    def among(self, units: Ints) -> Self:
        """Give the technology that these units span by themselves."""
        return replace(self, net=self.net[units])

    @property
    def weight_sum(self) -> int:
        """The limit on the sum of the peers' weights: 1, or 0 where the constraint is left out."""
        return 0 if self.returns == "constant" else 1

    @property
    def may_grow(self) -> bool:
        """Whether the peers' weights may add up to more than 1."""
        return self.returns in ("constant", "non_decreasing")

    @property
    def may_shrink(self) -> bool:
        return self.returns in ("constant", "non_increasing")

    @property
    def has_free_output(self) -> Flags:
        """Whether each unit makes some output from no input at all."""
        return np.asarray((self.net <= 0).all(axis=1) & self.net.any(axis=1))

    @cached_property
    def is_radial(self) -> Flags:
        """The columns that the score multiplies."""
        return self.is_input & ~self.is_fixed if self.orientation == "input" else ~self.is_input

    @cached_property
    def means(self) -> Floats:
        """Each column's mean, or 1 if it is all zeros. Dividing by it removes units of measure."""
        means = abs(self.net).mean(axis=0)
        return np.where(means > 0, means, 1)

    def projected(self, rows: Floats, scores: Floats) -> Floats:
        """Multiply the radial columns of each row by its score."""
        return np.where(self.is_radial, scores[:, None] * rows, rows)


def sizes(rows: Floats) -> Floats:
    """Give each row's largest absolute entry, or 1 if it is all zeros, to scale the row by."""
    largest = abs(rows).max(axis=1)
    return np.where(largest > 0, largest, 1)
