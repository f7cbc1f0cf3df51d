"""Defines the base class of validated settings, and the types of value that settings may have."""

import re
from collections.abc import Mapping
from datetime import date
from functools import cache
from operator import length_hint
from typing import Annotated, Any, ClassVar, TypeVar, get_args, get_origin

from pydantic import (
    AliasChoices,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    TypeAdapter,
    ValidationError,
    WithJsonSchema,
    model_validator,
)
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from clearsim.io import spellings
from clearsim.io.errors import InputError, Key, require, under, unknown
from clearsim.io.inputs import InputFile, input_file
from clearsim.io.moments import one_date
from clearsim.sim.clock import SECOND
from clearsim.sim.drawing.distributions import FAMILIES, Distribution, Shifted

_T = TypeVar("_T")


class Settings(BaseModel):
    """A map in an experiment file. Unknown keys are errors, and `null` stands for the default."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        use_attribute_docstrings=True,
        defer_build=True,
    )
    _guesses: ClassVar[Mapping[str, str]] = {}  # maps a likely wrong key to the one to suggest

    @model_validator(mode="before")
    @classmethod
    def _known_keys_only(cls, given: Any) -> Any:
        given = cls._expand(given)
        if not isinstance(given, Mapping):
            return {} if given is None else given
        _check_keys(cls, given)
        numeric = {name for name, field in cls.model_fields.items() if _holds_numbers(field)}
        return {
            key: _as_numbers(value, (key,)) if key in numeric else value
            for key, value in given.items()
            if value is not None
        }

    @classmethod
    def _expand(cls, given: Any) -> Any:
        """Turn a short form, where the class has one, into the map that it stands for."""
        return given


class ShortForm(Settings):
    """Settings that may be written as a single value, which stands for the keys in `_short_for`."""

    model_config = ConfigDict(json_schema_extra={"short": True})
    _short_for: ClassVar[tuple[str, ...]]

    @classmethod
    def _expand(cls, given: Any) -> Any:
        return given if isinstance(given, Mapping | cls) else dict.fromkeys(cls._short_for, given)


def _holds_numbers(field: FieldInfo) -> bool:
    has_own_parser = any(isinstance(it, PlainValidator) for it in field.metadata)
    return _is_numeric(field.annotation) and not has_own_parser


def _is_numeric(kind: Any) -> bool:
    """Say whether a type holds only numbers, by themselves or in a list or a map."""
    origin, parts = get_origin(kind), get_args(kind)
    if origin is Annotated:
        return _is_numeric(parts[0]) and not any(isinstance(p, PlainValidator) for p in parts)
    values = parts[1:] if origin is dict else parts
    inner = [p for p in values if p not in (type(None), Ellipsis)]
    return kind in (int, float) or (bool(inner) and all(map(_is_numeric, inner)))


def _as_numbers(given: Any, key: Key) -> Any:
    """Convert percentages like `15%`, and refuse booleans and numbers with separators."""
    if isinstance(given, Mapping):
        return {name: _as_numbers(value, (*key, name)) for name, value in given.items()}
    if isinstance(given, list | tuple):
        return [_as_numbers(entry, (*key, at)) for at, entry in enumerate(given)]
    if isinstance(given, bool):
        raise InputError("expected a number, not true or false.", key)
    if isinstance(given, str) and re.fullmatch(r"-?\d+(\.\d+)? ?%", given):
        return float(f"{given.rstrip('% ')}e-2")
    with_separators = r"\d+([,. ']\d+)*[, ']\d+(\.\d+)?|\d+(\.\d{3}){2,}"
    if isinstance(given, str) and re.fullmatch(with_separators, given):
        cause = f'"{given}" is not a number. Write numbers without commas, like 30000 or 0.5.'
        raise InputError(cause, key)
    return given


def _check_keys(model: type[BaseModel], given: Mapping[str, object]) -> None:
    known = []
    for name, field in model.model_fields.items():
        alias = field.validation_alias or name
        known += alias.choices if isinstance(alias, AliasChoices) else [alias]
    for key in given:
        if key not in known and (meant := getattr(model, "_guesses", {}).get(key)):
            raise InputError(f'there is no key "{key}". Here that is {meant}.', (key,))
        if key not in known:
            raise InputError(unknown("key", str(key), list(map(str, known))), (key,))


def parse(kind: type[_T], given: object, key: Key = ()) -> _T:
    """Validate `given` as a `kind`. Errors name `key`, which is its place in the experiment."""
    given = _as_numbers(given, key) if _is_numeric(kind) else given
    try:
        return _adapter(kind).validate_python(given)  # type: ignore[arg-type, no-any-return]
    except ValidationError as error:
        raise _explain(error.errors()[0]).under(*key) from None


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    bare = get_args(kind)[0] if get_origin(kind) is Annotated else kind
    is_model = isinstance(bare, type) and issubclass(bare, BaseModel)
    config = ConfigDict(allow_inf_nan=False, coerce_numbers_to_str=True)
    return TypeAdapter(kind, config=None if is_model else config)


def _explain(error: ErrorDetails) -> InputError:
    """Reword one of pydantic's errors for the author of an experiment file."""
    key = tuple(part for part in error["loc"] if part != "[key]")
    context, given = error.get("ctx", {}), error["input"]
    if isinstance(context.get("error"), InputError):
        return InputError.under(context["error"], *key)
    causes = {
        "missing": "this key is required.",
        "value_error": f"{context.get('error')}.",
        "too_long": (
            f"it has {context.get('actual_length') or length_hint(given):,} entries, "
            f"past the limit of {context.get('max_length', 0):,}."
        ),
        "too_short": f"expected at least {context.get('min_length')}, but found too few entries.",
    }
    if error["type"] in causes:
        return InputError(causes[error["type"]], key)
    shapes = {"model_type": "a map", "dict_type": "a map", "tuple_type": "a list"}
    wanted = error["msg"].removeprefix("Input should be ").split(", unable to")[0]
    found = "nothing" if given is None else f'"{str(given)[:60]}"'
    return InputError(f"expected {shapes.get(error['type'], wanted)}, but found {found}.", key)


def _distribution(given: object) -> Distribution:
    if isinstance(given, Distribution):
        return given
    if not isinstance(given, Mapping):
        return FAMILIES["constant"](value=parse(Amount, given))  # type: ignore[call-arg]
    if "shift" in given and len(given) > 1:
        return _shifted({name: it for name, it in given.items() if name != "shift"}, given["shift"])
    if len(given) != 1:
        raise InputError("expected a number, or one distribution like {normal: {mean: 5, sd: 1}}.")
    ((name, parameters),) = given.items()
    require("distribution", name, FAMILIES, (name,))
    if not isinstance(parameters, Mapping):
        parameters = {next(iter(FAMILIES[name].model_fields)): parameters}
    if "shift" in parameters:
        others = {key: it for key, it in parameters.items() if key != "shift"}
        return _shifted({name: others}, parameters["shift"], (name,))
    with under(name):
        _check_keys(FAMILIES[name], parameters)
        return parse(FAMILIES[name], _as_numbers(parameters, ()))


def _shifted(base: object, shift: object, key: Key = ()) -> Shifted:
    return Shifted(base=_distribution(base), shift=parse(Amount, shift, (*key, "shift")))


def _in_seconds(given: object, key: Key = ()) -> object:
    """Turn each duration among a distribution's parameters into seconds."""
    if isinstance(given, Mapping):
        unitless = ("shape", "weights", "alpha", "beta") if key else ()
        return {n: it if n in unitless else _in_seconds(it, (*key, n)) for n, it in given.items()}
    if isinstance(given, list):
        return [_in_seconds(entry, (*key, at)) for at, entry in enumerate(given)]
    if not isinstance(given, str) or not any(letter.isalpha() for letter in given):
        return given
    with under(*key):
        return spellings.duration(given) / SECOND


def _as_list(given: object) -> object:
    return given if isinstance(given, list | tuple) else [given]


def _schema(title: str, *json_types: str) -> WithJsonSchema:
    return WithJsonSchema({"title": title, "type": list(json_types)})


Amount = Annotated[float, Field(ge=0)]
Positive = Annotated[float, Field(gt=0)]
Share = Annotated[float, Field(ge=0, le=1)]
Count = Annotated[int, Field(ge=0)]
Duration = Annotated[int, PlainValidator(spellings.duration), _schema("duration", "string")]
"""A setting written like `90s` or `1h 30m`, and held in ticks (microseconds)."""
TimeOfDay = Annotated[int, PlainValidator(spellings.time_of_day), _schema("time of day", "string")]
"""A setting written like `16:30`, and held in ticks since midnight."""
Date = Annotated[date, PlainValidator(one_date), _schema("date", "string")]
Days = Annotated[
    tuple[int, ...], PlainValidator(spellings.days), _schema("days", "string", "array")
]
"""A setting written like `mon-fri`, and held as the days' numbers, with Monday 0."""
Random = Annotated[
    Distribution, PlainValidator(_distribution), _schema("distribution", "number", "object")
]
"""A setting that is a number or a distribution, and is held as a `clearsim.sim.Distribution`."""
RandomSeconds = Annotated[
    Distribution,
    PlainValidator(lambda given: _distribution(_in_seconds(given))),
    _schema("distribution of seconds", "number", "string", "object"),
]
File = Annotated[InputFile, PlainValidator(input_file), _schema("path", "string")]
"""A setting that names a file. Its `content` is hashed, stored and sent to workers."""
OneOrMore = Annotated[
    tuple[_T, ...], BeforeValidator(_as_list), Field(json_schema_extra={"short": True})
]
