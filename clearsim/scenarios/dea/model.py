"""The settings of a data envelopment analysis (DEA), which rates the efficiency of units."""

from collections.abc import Mapping
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from clearsim.io.errors import InputError, require
from clearsim.io.settings import OneOrMore, Settings
from clearsim.io.tables.source import TableFile
from clearsim.scenarios.electre.model import Model as ElectreModel

Returns = Literal["constant", "variable", "non_increasing", "non_decreasing", "free_disposal"]
Measure = Literal["radial", "slacks"]
Orientation = Literal["input", "output"]
CrossGoal = Literal["aggressive", "benevolent"]

_MOST_SAMPLES = 20_000  # ten times what Simar and Wilson advise


class Method(Settings):
    """The settings that the `dea` scenario shares with the function `clearsim.dea`."""

    inputs: OneOrMore[str] = Field(min_length=1)
    """The columns that say what a unit uses, each in any unit of measure."""
    outputs: OneOrMore[str] = Field(min_length=1)
    """The columns that say what a unit makes, each in any unit of measure."""
    returns: Returns = "constant"
    """The returns to scale: a unit is compared with a mix of others (its peers) whose weights
    add up to anything, to 1, to at most 1, or to at least 1. `free_disposal` allows one peer."""
    measure: Measure = "radial"
    """The `radial` score is one factor on all inputs or outputs. `slacks` is Tone's slacks-based
    score, which has no orientation and runs from 0 to 1."""
    orientation: Orientation = "input"
    """Whether the score is the factor that shrinks the inputs, or that grows the outputs."""
    super_efficiency: bool = False
    """Score each unit against the others alone, which ranks the efficient ones too. Their
    scores then pass 1: upward, or downward in output orientation."""
    weight_restrictions: OneOrMore[str] = ()
    """Limits on the multipliers, such as `a >= 2 * b`, `0.2 <= a / b <= 5` or `a >= 0.01`. A
    column's name stands for its multiplier, which is the worth of one unit of it."""
    non_discretionary: OneOrMore[str] = ()
    """The inputs that a unit cannot change. Its peers may use no more of them, and the score
    does not shrink them."""
    cross_efficiency: Literal[False, True, "aggressive", "benevolent"] = False
    """Rate each unit by every unit's multipliers. `true` is `aggressive`."""
    bootstrap: int = Field(0, ge=0, le=_MOST_SAMPLES)
    """How many samples a smoothed bootstrap draws, from the experiment's `seed`, to correct each
    score's bias and give it a 95% interval. 2,000 is usual."""

    @field_validator("returns", mode="before")
    @classmethod
    def _accept_hyphens(cls, given: object) -> object:
        return given.replace("-", "_") if isinstance(given, str) else given

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        for at, name in enumerate(self.columns):
            if name in self.columns[:at]:
                key = "inputs" if at < len(self.inputs) else "outputs"
                raise InputError(f'"{name}" is listed twice among the inputs and outputs.', (key,))
        for at, name in enumerate(self.non_discretionary):
            require("input", name, self.inputs, ("non_discretionary", at))
        self._refuse_combinations()
        if self.orientation == "input" and set(self.inputs) == set(self.non_discretionary):
            other = ", or use orientation: output" if self.measure == "radial" else ""
            cause = f"no input is left to shrink. Take one off this list{other}."
            raise InputError(cause, ("non_discretionary",))
        return self

    def _refuse_combinations(self) -> None:
        if self.measure == "slacks" and self.orientation == "output":
            cause = "measure: slacks has no orientation. Leave one of the two out."
            raise InputError(cause, ("orientation",))
        if self.returns == "free_disposal":
            model, obstacle = "returns: free_disposal", "has no multipliers"
        elif self.measure == "slacks":
            model, obstacle = "measure: slacks", "is not a ratio of weighted outputs to inputs"
        else:
            return
        reasons = {
            "weight_restrictions": obstacle,
            "cross_efficiency": obstacle,
            "bootstrap": "is not a radial score against a convex frontier",
        }
        for key, reason in reasons.items():
            if getattr(self, key):
                cause = f"this has no meaning with {model}, which {reason}. Leave one of them out."
                raise InputError(cause, (key,))

    @property
    def columns(self) -> tuple[str, ...]:
        return self.inputs + self.outputs

    @property
    def cross_goal(self) -> CrossGoal | None:
        return "aggressive" if self.cross_efficiency is True else self.cross_efficiency or None


class RankingExperiment(Settings):
    """An `electre` experiment, usually `{extends: FILE}`. Only its model is used."""

    scenario: Literal["electre"] = "electre"
    """The kind of experiment. Only `electre` gives a ranking."""
    model: ElectreModel
    """The `electre` model, which must rank the same units under the same ids."""

    @classmethod
    def _expand(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            raise InputError("expected an electre experiment, like {extends: ranking.yaml}.")
        return {key: given[key] for key in cls.model_fields if key in given}


class Model(Method):
    """A table of units, such as branches, that turn inputs into outputs."""

    table: TableFile
    """A table with a row for each unit, and a column for each input and output. Zeros are ordinary
    data; a negative or missing value is an error."""
    id: str | None = None
    """The column that names the units. Default: they are numbered from 1."""
    period: str | None = None
    """The column that names each row's period. Each period has its own frontier, and the Malmquist
    index compares it with the one before. Default: there is one frontier."""
    ranking: RankingExperiment | None = None
    """An ELECTRE III ranking, whose scores are plotted against the efficiencies."""

    @model_validator(mode="after")
    def _check_period(self) -> Self:
        if self.period is None:
            return self
        if self.id is None:
            cause = "this needs id, the column that says which rows are of the same unit."
            raise InputError(cause, ("period",))
        if self.period in (self.id, *self.columns):
            cause = f'"{self.period}" cannot be the period and also the id, an input or an output.'
            raise InputError(cause, ("period",))
        if self.id in self.columns:
            raise InputError(f'"{self.id}" cannot both name the rows and measure them.', ("id",))
        return self
