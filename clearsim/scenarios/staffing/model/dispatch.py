"""Looks up a staffing model's dispatch rules by name, both built-in ones and users' functions.
A *discipline* picks the next task in a queue, and a *move rule* picks a worker's next station."""

from collections.abc import Callable, Sequence
from enum import IntEnum
from typing import Annotated, Any, NamedTuple

from pydantic import PlainValidator, WithJsonSchema

from clearsim.io.errors import InputError
from clearsim.scenarios.plugins import Reference, blamed_on, reference
from clearsim.sim.rules import Discipline, Move


class Rule(NamedTuple):
    name: str
    rule: Any  # a Discipline, a Move or a function


def _validator(kind: type[IntEnum]) -> PlainValidator:
    built_in = {member.name.lower(): member for member in kind}

    def read(given: object) -> Rule:
        if isinstance(given, str) and given in built_in:
            return Rule(str(given), built_in[given])
        source = reference(given, built_in=tuple(built_in))
        return Rule(str(source), _checked_function(source))

    return PlainValidator(read)


def _checked_function(source: Reference) -> Callable[[Sequence[object], float], object]:
    function = source.load()
    if not callable(function):
        raise InputError(f"{source} is not a function.")

    def choose(options: Sequence[object], now: float) -> object:
        with blamed_on(str(source)):
            chosen = function(tuple(options), now)
            if chosen not in options:
                raise ValueError(f"a rule must return one of its options, not {chosen!r}")
        return chosen

    return choose


_SCHEMA = WithJsonSchema({"title": "rule", "type": "string"})
DisciplineName = Annotated[Rule, _validator(Discipline), _SCHEMA]
MoveName = Annotated[Rule, _validator(Move), _SCHEMA]
