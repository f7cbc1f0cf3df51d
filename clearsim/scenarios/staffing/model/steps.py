"""Defines a step's settings, and checks each step by itself. `networks.py` translates them."""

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
    """One thing that is done to a batch."""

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
    """A step with no station takes no worker, and no time but its `delay_seconds`. Of a list, the
    task joins one."""
    choose: Literal["shortest_queue", "least_work"] = "shortest_queue"
    """Among a list of stations: the one with the fewest tasks, or the least work, waiting and in
    hand. Ties go to the first. One that is down or has nobody on duty comes last."""
    work_seconds: RandomSeconds | None = None
    """A task's work at this step, in place of the station's rate and time factor."""
    delay_seconds: RandomSeconds | None = None
    """How long a step with no station takes."""
    join: bool = False
    """Wait for every part of the batch that will reach this step, and then happen once."""
    passes: Passes = 1
    """The mean number of times that an item goes through the station. To take it from the optimum
    of a sort-tree experiment: `{extends: sort-tree.yaml}`, with any keys to override."""
    deadline: str | None = None
    """The deadline that is measured here."""
    then: OneOrMore[str] = ()
    """Each of these steps gets all the items."""
    split: Shares = {}
    """These steps share the items by a multinomial draw. The shares add up to 1."""
    wrap_up_seconds: RandomSeconds | None = None
    """The same worker stays busy for this long after the task. The batch moves on."""
    take: Units = ()
    """The batch first waits for one unit of each of these resources in turn, by priority and then
    by how long it has waited. Only then does its task join the queue, or its delay begin.
    Here and in the next two, a map gives each resource's units, which go together."""
    release: Units = ()
    """A unit of each goes back when this step finishes. What a batch still holds goes back when it
    is done or leaves."""
    uses: Units = ()
    """The task starts only when a worker and a unit of each are free, and gives them back at its
    end."""
    helpers: OneOrMore[str] = Field(default=(), max_length=100)
    """Stations, each of which lends a worker. The task starts when all are free, and keeps them."""
    patience_seconds: RandomSeconds | None = None
    """The batch leaves unless this step starts within this time of reaching it, its `take`
    included."""

    priority: int | None = None
    """Replaces the stream's `priority` at this step."""
    balk: OneOrMore[Share] = ()
    """The chance that a batch leaves at once when it finds 0, 1, 2 and so on tasks waiting for this
    step's station and `take`. The last holds for longer queues. It counts as turned away."""
    each_item: bool = False
    """Make one task for each item. The batch goes on when all are done."""
    exit: bool = False
    """The batch's time in the system ends with this step. Later steps still hold its resources."""
    by: str | None = None
    """The attribute whose values `cases` names, or `stream`."""
    cases: dict[str, "Step"] = {}
    """By value: keys that replace the step's own for those batches. `then` and `split` count as
    one key, and `null` removes a key."""

    @field_validator("cases", mode="wrap")
    @classmethod
    def _keeps_nulls(cls, given: Any, read: Callable[[Any], dict[str, "Step"]]) -> object:
        cases = read(given)
        for (value, case), written in zip(cases.items(), given.values(), strict=True):
            if isinstance(written, Mapping):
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
        """Give the keys that hold for batches with this value."""
        case = self.cases[value] if value in self.cases else Step()
        replaced = {"by", "cases", *case.model_fields_set}
        if replaced & {"then", "split"}:
            replaced |= {"then", "split"}
        return self.model_copy(update={key: getattr(case, key) for key in replaced})

    def conflicts(self) -> Iterator[tuple[str, str]]:
        """Yield each key that does not fit the others of one case, with the cause."""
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
