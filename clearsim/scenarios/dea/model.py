"""The settings of a data envelopment analysis."""

from collections.abc import Mapping
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from clearsim.io.errors import InputError, require
from clearsim.io.settings import OneOrMore, Settings
from clearsim.io.tables.source import TableFile
from clearsim.scenarios.electre.model import Model as ElectreModel

Returns = Literal["constant", "variable", "non_increasing", "non_decreasing"]
Orientation = Literal["input", "output"]
CrossGoal = Literal["aggressive", "benevolent"]


class Method(Settings):
    """The settings that the scenario shares with the function."""

    inputs: OneOrMore[str] = Field(min_length=1)
    """The columns that say what a unit uses, each in any unit of measure."""
    outputs: OneOrMore[str] = Field(min_length=1)
    """The columns that say what it makes, each in any unit of measure."""
    returns: Returns = "constant"
    """To scale: the peers' weights add up to anything, to 1, to at most 1, or to at least 1."""
    orientation: Orientation = "input"
    """Whether the score is the factor that shrinks the inputs, or that grows the outputs."""
    super_efficiency: bool = False
    """Score each unit against the others alone, which ranks the efficient ones too."""
    weight_restrictions: OneOrMore[str] = ()
    """Such as `a >= 2 * b`, where a column's name stands for the worth of one unit of it."""
    non_discretionary: OneOrMore[str] = ()
    """The inputs that a unit cannot change."""
    cross_efficiency: Literal[False, True, "aggressive", "benevolent"] = False
    """Rate each unit by every unit's multipliers. `true` is `aggressive`."""

    @field_validator("returns", mode="before")
    @classmethod
    def _hyphens_too(cls, given: object) -> object:
        return given.replace("-", "_") if isinstance(given, str) else given

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        for at, name in enumerate(self.columns):
            if name in self.columns[:at]:
                key = "inputs" if at < len(self.inputs) else "outputs"
                raise InputError(f'"{name}" is listed twice among the inputs and outputs.', (key,))
        for at, name in enumerate(self.non_discretionary):
            require("input", name, self.inputs, ("non_discretionary", at))
        if self.orientation == "input" and set(self.inputs) == set(self.non_discretionary):
            cause = "no input is left to shrink. Free one, or use orientation: output."
            raise InputError(cause, ("non_discretionary",))
        return self

    @property
    def columns(self) -> tuple[str, ...]:
        return self.inputs + self.outputs

    @property
    def cross_goal(self) -> CrossGoal | None:
        return "aggressive" if self.cross_efficiency is True else self.cross_efficiency or None


class RankingExperiment(Settings):
    """An `electre` experiment, usually `{extends: FILE}`. Only its model is used."""

    scenario: Literal["electre"] = "electre"
    """No other scenario gives a ranking."""
    model: ElectreModel
    """It ranks the same units under the same ids."""

    @classmethod
    def _expand(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            raise InputError("expected an electre experiment, like {extends: ranking.yaml}.")
        return {key: given[key] for key in cls.model_fields if key in given}


class Model(Method):
    """Units that turn inputs into outputs."""

    table: TableFile
    """A row a unit, a column an input or output."""
    id: str | None = None
    """The column that names the units. Default: they are numbered from 1."""
    ranking: RankingExperiment | None = None
    """An ELECTRE III ranking, whose scores are plotted against the efficiencies."""
