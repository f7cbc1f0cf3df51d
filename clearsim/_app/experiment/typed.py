"""Generates the classes with which Python code builds an experiment, from the settings classes.

A settings class converts values for the simulation, such as a duration to microseconds, so it
cannot be written back to a file. The generated classes are dicts that keep values as they were
given, so a run is the same as that of a file with the same keys.
"""

import inspect
import keyword
from typing import Any, ClassVar, get_args

from pydantic import BaseModel

from clearsim._app.experiment.document import open_document
from clearsim._app.experiment.keys import Keys
from clearsim.io.errors import InputError
from clearsim.io.settings import RandomSeconds, Settings, parse


class Typed(dict[str, Any]):
    """The keys of one map of an experiment. They are checked as it is made."""

    kind: ClassVar[type[BaseModel]]

    def __init__(self, **keys: Any) -> None:
        super().__init__((name.removesuffix("_"), value) for name, value in keys.items())
        if self.kind is Keys:
            self.setdefault("scenario", "staffing")
        try:
            parse(self.kind, open_document(self, {}).data)
        except InputError as error:
            raise InputError(error.cause, error.key, type(self).__name__) from None

    def as_experiment(self) -> dict[str, Any]:
        return self if self.kind is Keys else {"scenario": "staffing", "model": self}


class Distribution(dict[str, Any]):
    """A distribution's name with its parameters. Those of a time may be durations, like `2m`."""

    def __init__(self, **parameters: Any) -> None:
        super().__init__({type(self).__name__.lower(): parameters})
        parse(RandomSeconds, open_document(self, {}).data)  # type: ignore[type-abstract]


def typed(name: str, kind: type[BaseModel], module: str) -> type[Any]:
    """Generate the dict class for `kind`, with a signature from which editors complete its keys."""
    base = Typed if issubclass(kind, Settings) else Distribution
    names = [field.alias or key for key, field in kind.model_fields.items()]
    if base is Distribution:
        names.append("shift")
    keys = [f"{it}_" if keyword.iskeyword(it) else it for it in names]
    parameters = [inspect.Parameter(it, inspect.Parameter.KEYWORD_ONLY, default=...) for it in keys]
    attributes = {"__doc__": kind.__doc__, "__signature__": inspect.Signature(parameters)}
    return type(name, (base,), attributes | {"__module__": module, "kind": kind})


def settings_within(annotation: Any) -> list[type[Settings]]:
    """Give each settings class that a type holds, however deeply."""
    found, unseen = [], [annotation]
    while unseen:
        kind = unseen.pop()
        unseen += get_args(kind)
        if isinstance(kind, type) and issubclass(kind, Settings) and kind not in found:
            found.append(kind)
            unseen += [field.annotation for field in kind.model_fields.values()]
    return found
