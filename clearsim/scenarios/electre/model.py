"""The settings of an ELECTRE III ranking."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from clearsim.io.errors import InputError
from clearsim.io.settings import Amount, OneOrMore, Settings, Share
from clearsim.io.tables.source import TableFile


class Threshold(Settings):
    """A number, or the line `intercept + slope × value`."""

    model_config = ConfigDict(json_schema_extra={"short": True})

    intercept: float = 0
    """The constant part, in the units of the value."""
    slope: float = 0
    """The part that grows with the value: 0.05 is 5% of it."""

    @classmethod
    def _expand(cls, given: Any) -> Any:
        return given if isinstance(given, Mapping | Threshold) else {"intercept": given}

    def at(self, value: Any) -> Any:
        return self.intercept + self.slope * value


class Criterion(Settings):
    """How one column counts. A gap is how far one alternative falls short of another in it."""

    weight: Amount = 1
    """Its votes, relative to the other criteria's."""
    direction: Literal["max", "min"] = "max"
    """Whether more is better, or less."""
    indifference: Threshold = Threshold()
    """The largest gap that does not count, in the column's units. Default: 0."""
    preference: Threshold | None = None
    """The gap that counts in full, in the column's units. Default: the indifference threshold."""
    veto: Threshold | None = None
    """The gap that no other criterion can make up for, in the column's units. Default: none."""


class Sensitivity(Settings):
    """How the weights are varied to see how firm each rank is."""

    spread: float = Field(default=0.25, ge=0, lt=1)
    """The share by which each weight may be higher or lower."""
    samples: int = Field(default=200, ge=0, le=10_000)
    """How many sets of weights are drawn. 0 leaves the study out."""


class Method(Settings):
    """The settings that the scenario shares with the function."""

    criteria: dict[str, Criterion] = Field(min_length=1)
    """By the name of their column."""
    cut_level: float = Field(0.67, ge=0.5, le=1)
    """The least credibility, from 0.5 to 1, at which one alternative outranks another."""
    categories: OneOrMore[Share] = ()
    """The lowest score in category 1, 2 and so on. Lower scores make one category more."""
    discrimination: Threshold = Threshold(intercept=0.3, slope=-0.15)
    """The difference between credibilities that a distillation ignores, by credibility."""
    sensitivity: Sensitivity = Sensitivity()
    """How the weights are varied."""

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        if not any(criterion.weight for criterion in self.criteria.values()):
            raise InputError("every weight is 0. Give a criterion some weight.", ("criteria",))
        if any(higher <= lower for higher, lower in pairwise(self.categories)):
            cause = "list the scores from the highest down, each once, like [0.8, 0.5]."
            raise InputError(cause, ("categories",))
        if not all(0 <= self.discrimination.at(end) <= 1 for end in (0, 1)):
            cause = "it must stay between 0 and 1 for credibilities from 0 to 1."
            raise InputError(cause, ("discrimination",))
        return self


class Model(Method):
    """Alternatives to rank, and the criteria to rank them by."""

    table: TableFile
    """A row an alternative, a column a criterion."""
    id: str | None = None
    """The column that names the alternatives. Default: they are numbered from 1."""
