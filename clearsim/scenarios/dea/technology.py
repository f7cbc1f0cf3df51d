"""The units, and the assumptions about what else could be done."""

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
    """Outputs count as negative inputs, so that less is better in every column.

    Multipliers `m` and an intercept `w` are admissible if `net @ m >= w` and `trade_offs @ m >= 0`.
    In the envelopment form, each restriction is then one more thing that a unit may do.
    """

    net: Floats  # a row a unit
    trade_offs: Floats  # a row a restriction
    bounds: Floats  # a row `b` a restriction with a number: `b[:-1] @ m + b[-1] >= 0`
    is_input: Flags
    is_fixed: Flags
    returns: Returns
    orientation: Orientation

    @classmethod
    def of(cls, measures: Measures, method: Method, *, has_periods: bool = False) -> Self:
        is_input = np.isin(method.columns, method.inputs)
        rows = parse_restrictions(method.weight_restrictions, method.columns)
        made = cls(
            np.where(is_input, measures.values, -measures.values),
            rows[rows[:, -1] == 0, :-1],
            rows[rows[:, -1] != 0],
            is_input,
            np.array([name in method.non_discretionary for name in method.columns]),
            method.returns,
            method.orientation,
        )
        if (made.may_grow or has_periods) and made.needs_nothing.any():
            unit = int(made.needs_nothing.argmax())
            remedy = (
                "the Malmquist index's constant returns allow unlimited output. Leave it out."
                if has_periods
                else f"{method.returns} returns allow unlimited output. Leave it out, or use "
                "returns: variable."
            )
            cause = f'"{measures.ids[unit]}" makes output from no input at all, so {remedy}'
            raise measures.error(unit, method.inputs[0], cause)
        return made

    def __len__(self) -> int:
        return len(self.net)

    def among(self, units: Ints) -> Self:
        """Give the technology that these units span by themselves."""
        return replace(self, net=self.net[units])

    @property
    def weight_sum(self) -> int:
        """What the sum of the peers' weights is compared with, or 0 where it does not count."""
        return int(self.returns != "constant")

    @property
    def may_grow(self) -> bool:
        """Whether the peers' weights may add up to more than 1."""
        return self.returns in ("constant", "non_decreasing")

    @property
    def may_shrink(self) -> bool:
        return self.returns in ("constant", "non_increasing")

    @property
    def needs_nothing(self) -> Flags:
        return np.asarray((self.net <= 0).all(axis=1) & self.net.any(axis=1))

    @cached_property
    def is_radial(self) -> Flags:
        """The columns that the score multiplies."""
        return self.is_input & ~self.is_fixed if self.orientation == "input" else ~self.is_input

    @cached_property
    def means(self) -> Floats:
        """Each column's mean, or 1 if it is all zeros. Dividing by it removes the units."""
        means = abs(self.net).mean(axis=0)
        return np.where(means > 0, means, 1)

    def projected(self, rows: Floats, scores: Floats) -> Floats:
        """Multiply the radial columns of each row by its score."""
        return np.where(self.is_radial, scores[:, None] * rows, rows)


def sizes(rows: Floats) -> Floats:
    """The largest entry of each row, or 1 if it is all zeros."""
    largest = abs(rows).max(axis=1)
    return np.where(largest > 0, largest, 1)
