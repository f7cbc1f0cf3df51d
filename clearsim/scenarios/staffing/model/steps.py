"""Defines and checks the settings of one step in a staffing model's process. A batch is items
that arrive together, and a *case* is a step's settings for one value of a batch's attribute."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, PlainValidator, WithJsonSchema, field_validator, model_validator

from clearsim.io.errors import InputError
from clearsim.io.settings import OneOrMore, Positive, RandomSeconds, Settings, Share, parse
from clearsim.scenarios.staffing.model.attributes import Shares

_UnitsByName = dict[str, Annotated[int, Field(ge=1, le=1000)]]


def _read_units(given: object) -> object:
    return parse(_UnitsByName if isinstance(given, Mapping) else OneOrMore[str], given)


Units = Annotated[
    tuple[str, ...] | dict[str, int],
    PlainValidator(_read_units, json_schema_input_type=OneOrMore[str] | _UnitsByName),
]


def _read_passes(given: object) -> float:
    """Read a number, or take the mean passes from the optimum of a sort-tree experiment."""
    if isinstance(given, str) and given.lower().endswith((".yaml", ".yml")):
        raise InputError(f"to take the passes from a sort tree, write {{extends: {given}}}.")
    if not isinstance(given, Mapping):
        return parse(Positive, given)
    if given.get("scenario") != "sort_tree":
        raise InputError("expected a number, or a sort tree like {extends: sort-tree.yaml}.")
    from clearsim.scenarios.sort_tree.scenario import mean_passes

    try:
        return mean_passes(given.get("model"))
    except InputError as error:
        raise error.under("model") from None


Passes = Annotated[
    float,
    PlainValidator(_read_passes),
    WithJsonSchema({"title": "passes", "type": ["number", "object"]}),
]


class Step(Settings):
    """One thing that is done to a batch, which is a group of items that arrive together."""

    _guesses: ClassVar = {
        **dict.fromkeys(
            ("seize", "request", "acquire", "hold", "resource", "resources"),
            "take, or uses for the task alone",
        ),
        **dict.fromkeys(("batch", "batch_size"), "the station's load"),
        "capacity": "take, with a resource's count",
        "workers": "helpers",
        "renege": "patience_seconds",
        "next": "then",
        "stations": "station, which may be a list",
        **dict.fromkeys(("baulk", "balking", "baulking"), "balk"),
    }

    station: OneOrMore[str] = Field(default=(), max_length=100)
    """The station that does the work, or a list from which each task joins one. A step with no
    station takes no worker, and no time but its `delay_seconds`."""
    choose: Literal["shortest_queue", "least_work"] = "shortest_queue"
    """How a task picks from a list of stations: by the fewest tasks or the least work, waiting and
    in progress. Ties go to the first. A station that is down or has nobody on duty comes last."""
    work_seconds: RandomSeconds | None = None
    """A task's work at this step, in place of the station's rate and time factor."""
    delay_seconds: RandomSeconds | None = None
    """How long a step with no station takes."""
    join: bool = False
    """Whether the step waits for every part of the batch that will reach it, and happens once."""
    passes: Passes = 1
    """The mean number of times that an item goes through the station. To take it from the optimum
    of a sort-tree experiment: `{extends: sort-tree.yaml}`, with any keys to override."""
    deadline: str | None = None
    """The name of the deadline that this step has to meet."""
    then: OneOrMore[str] = ()
    """The next steps, each of which gets all the items."""
    split: Shares = {}
    """The next steps that divide the items at random, each with its share. These add up to 1."""
    wrap_up_seconds: RandomSeconds | None = None
    """How long the worker stays busy after the task, while the batch moves on."""
    take: Units = ()
    """The resources that the batch takes, a unit of each in turn, before its task queues or its
    delay begins. Batches get units by priority, and then by how long they have waited. For several
    units at once, map each resource to a number, as also in `release` and `uses`."""
    release: Units = ()
    """The resources of which the batch gives back a unit when this step finishes. What it still
    holds goes back when it is done or leaves."""
    uses: Units = ()
    """The resources that are held only during the task. It starts when a worker and a unit of each
    are free."""
    helpers: OneOrMore[str] = Field(default=(), max_length=100)
    """The stations that each lend a worker for the whole task. It starts when all are free."""
    patience_seconds: RandomSeconds | None = None
    """How long a batch waits for this step to start, its `take` included, before it leaves."""
    priority: int | None = None
    """The batch's priority at this step, lowest first. Default: the stream's `priority`."""
    balk: OneOrMore[Share] = ()
    """The chances that a batch leaves at once if it finds 0, 1, 2 and so on tasks waiting for this
    step's station and `take`. The last holds for longer queues. It counts as turned away."""
    each_item: bool = False
    """Whether each item is a task of its own. The batch goes on when all are done."""
    exit: bool = False
    """Whether the batch's time in the system ends with this step. It still holds its resources at
    later steps."""
    by: str | None = None
    """The attribute whose values `cases` names, or `stream`."""
    cases: dict[str, "Step"] = {}
    """The settings that replace the step's own, for each value of the attribute `by`. `then` and
    `split` count as one setting, and `null` removes a setting."""

    @field_validator("cases", mode="wrap")
    @classmethod
    def _keeps_nulls(cls, given: Any, read: Callable[[Any], dict[str, "Step"]]) -> object:
        cases = read(given)
        for (value, case), written in zip(cases.items(), given.values(), strict=True):
            if isinstance(written, Mapping):  # A key set to null must still override the step's.
                case.model_fields_set.update(written)
            if case.cases:
                cause = "a case cannot have cases. Send it on to a further step that has them."
                raise InputError(cause, (value, "cases"))
        return cases

    @model_validator(mode="after")
    def _names_each_once(self) -> Self:
        if bool(self.cases) != (self.by is not None):
            raise InputError("give by and cases together.", ("cases" if self.cases else "by",))
        for key in ("station", "take", "uses"):
            if len(set(getattr(self, key))) < len(getattr(self, key)):
                advice = "" if key == "station" else " For several units, write {NAME: UNITS}."
                raise InputError(f"this repeats a name. Name each once.{advice}", (key,))
        return self

    @property
    def taken(self) -> tuple[str, ...]:
        """The resources for which a batch queues here. With no station, `uses` acts as `take`."""
        return (*self.take,) if self.station else (*self.take, *self.uses)

    def in_case(self, value: str | None) -> "Step":
        """Return the settings that apply to batches with this value of the attribute `by`."""
        case = self.cases[value] if value in self.cases else Step()
        replaced = {"by", "cases", *case.model_fields_set}
        if replaced & {"then", "split"}:
            replaced |= {"then", "split"}
        return self.model_copy(update={key: getattr(case, key) for key in replaced})

    def conflicts(self) -> Iterator[tuple[str, str]]:
        """Yield the name of each setting that contradicts the others, and the error's text."""
        if self.work_seconds and not self.station:
            yield "work_seconds", "work needs a station. For a wait, give delay_seconds."
        if self.delay_seconds and self.station:
            yield "delay_seconds", "a delay has no station. For work, give work_seconds."
        for key in ("helpers", "wrap_up_seconds"):
            if getattr(self, key) and not self.station:
                yield key, "this needs a station, whose worker does the task."
        for key in ("patience_seconds", "balk"):
            if getattr(self, key) and not (self.station or self.take or self.uses):
                yield key, "nothing is waited for here: it has no station or take."
        if self.work_seconds and self.passes != 1:
            yield "passes", "this multiplies a station's rate, which work_seconds replaces."
        if self.each_item and not (self.station or self.delay_seconds or self.uses):
            yield "each_item", "nothing is done here: it has no station or delay_seconds."
        if self.each_item and Counter(self.take) != Counter(self.release):
            cause = (
                "with each_item, it is not clear whether this is for the batch or for each item. "
                "For the batch, put it on a step of its own. For each item, give uses."
            )
            yield "take" if self.take else "release", cause
