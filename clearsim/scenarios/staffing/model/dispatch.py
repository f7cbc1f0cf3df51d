"""Looks up dispatch rules by name, both the built-in ones and users' functions."""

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


def _reader(kind: type[IntEnum]) -> PlainValidator:
    built_in = {member.name.lower(): member for member in kind}

    def read(given: object) -> Rule:
        if isinstance(given, str) and given in built_in:
            return Rule(str(given), built_in[given])
        found = reference(given, built_in=tuple(built_in))
        return Rule(str(found), _guarded(found))

    return PlainValidator(read)


def _guarded(found: Reference) -> Callable[[Sequence[object], float], object]:
    function = found.load()
    if not callable(function):
        raise InputError(f"{found} is not a function.")

    def choose(options: Sequence[object], now: float) -> object:
        with blamed_on(str(found)):
            chosen = function(tuple(options), now)
            if chosen not in options:
                raise ValueError(f"a rule must return one of its options, not {chosen!r}")
        return chosen

    return choose


_SCHEMA = WithJsonSchema({"title": "rule", "type": "string"})
DisciplineName = Annotated[Rule, _reader(Discipline), _SCHEMA]
MoveName = Annotated[Rule, _reader(Move), _SCHEMA]
