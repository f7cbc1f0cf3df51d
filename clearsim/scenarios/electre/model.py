"""The settings of an ELECTRE III ranking. The method compares alternatives in pairs: *credibility*,
from 0 to 1, says how surely one *outranks* (is at least as good as) another."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any, Literal, Self

from pydantic import ConfigDict, Field, ValidationInfo, field_validator, model_validator

from clearsim.io.errors import InputError
from clearsim.io.settings import Amount, OneOrMore, Settings, Share
from clearsim.io.tables.source import TableFile


class Threshold(Settings):
    """A threshold: a number, or the linear function `intercept + slope × value`."""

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
    """The settings of one column. A gap is how far one alternative falls short of another in it."""

    weight: Amount = 1
    """Its importance, relative to the other criteria. A criterion of weight 0 can still veto."""
    direction: Literal["max", "min"] = "max"
    """Whether more is better, or less."""
    indifference: Threshold = Threshold()
    """The largest gap that does not count, in the column's units. Default: 0."""
    preference: Threshold | None = None
    """The gap that counts in full, in the column's units. Default: the indifference threshold."""
    veto: Threshold | None = None
    """The gap that no other criterion can make up for, in the column's units. Default: none."""
    threshold_of: Literal["better", "worse"] = "better"
    """Which of two values a sloped threshold is taken from."""
    scale: tuple[str, ...] | None = Field(None, min_length=2)
    """A qualitative column's words, from worst to best. Thresholds count steps. Default: the
    column holds numbers."""

    @model_validator(mode="after")
    def _fits_its_scale(self) -> Self:
        if self.scale is None:
            return self
        for at, word in enumerate(self.scale):
            if word in self.scale[:at]:
                raise InputError(f'"{word}" is listed twice.', ("scale", at))
        if self.direction == "min":
            cause = "min has no meaning with a scale, whose words run from worst to best."
            raise InputError(cause, ("direction",))
        for key in ("indifference", "preference", "veto"):
            if (threshold := getattr(self, key)) and threshold.slope:
                cause = "a slope has no meaning with a scale. Give a number of steps."
                raise InputError(cause, (key,))
        return self


class Sensitivity(Settings):
    """A sensitivity analysis, which varies the weights to see how stable each rank is."""

    spread: float = Field(default=0.25, ge=0, lt=1)
    """The share by which each weight may be higher or lower."""
    samples: int = Field(default=200, ge=0, le=10_000)
    """How many sets of weights are drawn, from the experiment's `seed`. 0 turns this off."""


class Method(Settings):
    """The settings that the `electre` scenario shares with the function `clearsim.electre`."""

    criteria: dict[str, Criterion] = Field(min_length=1)
    """The settings of each criterion, under the name of its column."""
    cut_level: float = Field(0.67, ge=0.5, le=1)
    """The least credibility, from 0.5 to 1, at which one alternative outranks another, or a
    profile. It decides `outranks` and ELECTRE Tri's categories, but no score or order."""
    categories: OneOrMore[Share] = ()
    """The lowest score in category 1, 2 and so on, from the highest down. Any lower score falls
    in one last category."""
    discrimination: Threshold = Threshold(intercept=0.3, slope=-0.15)
    """The difference between two credibilities that a distillation (the ordering step) ignores, as
    a linear function of the larger one."""
    sensitivity: Sensitivity = Sensitivity()
    """How the weights are varied."""
    profiles: OneOrMore[dict[str, Any]] = ()
    """The limits between categories, for ELECTRE Tri, from the best down or the worst up. Each
    has a value for every criterion, by name or in a list. Category 1 is the best."""
    pairs: bool | None = None
    """Whether to make the table `pairs`, which is possible for up to 5,000 alternatives. Default:
    yes, for up to 4,000."""

    @field_validator("profiles", mode="before")
    @classmethod
    def _name_listed_values(cls, given: object, known: ValidationInfo) -> object:
        names = list(known.data.get("criteria", ()))
        if not names or not isinstance(given, list | tuple):
            return given
        for at, entry in enumerate(given):
            if isinstance(entry, list | tuple) and len(entry) != len(names):
                cause = f"expected a value for each of the {len(names)} criteria"
                raise InputError(f"{cause}, but found {len(entry)}.", (at,))
        return [
            dict(zip(names, entry, strict=True)) if isinstance(entry, list | tuple) else entry
            for entry in given
        ]

    @property
    def scales(self) -> dict[str, tuple[str, ...]]:
        """The words of each qualitative criterion."""
        return {name: each.scale for name, each in self.criteria.items() if each.scale}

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
    """A table with a row for each alternative, 10,000 at most, and a column for each criterion.
    Values may be negative, but not missing."""
    id: str | None = None
    """The column that names the alternatives. Default: they are numbered from 1."""
