"""Users' own code, named as `file.py:Name`, `module:Name` or an entry point."""

import hashlib
import importlib
import pickle
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType
from typing import Any

from clearsim._scenarios.errors import InputError, RunError, unknown
from clearsim._scenarios.inputs import InputFile, Text, locate

_PACKAGE = str(Path(__file__).parents[1])


class PluginError(RunError):
    """A plug-in raised an exception. The message holds the plug-in's part of the traceback."""


@dataclass(frozen=True)
class Reference:
    source: InputFile | str  # a file, or the name of a module
    attribute: str

    def __str__(self) -> str:
        name = self.source if isinstance(self.source, str) else Path(self.source.name).name
        return f"{name}:{self.attribute}"

    @property
    def digest(self) -> str:
        """Changes with the code, so that an edited plug-in does not get its old results."""
        if isinstance(self.source, InputFile):
            return f"{self.source.digest}:{self.attribute}"
        path = getattr(_import(self.source), "__file__", None)
        code = Path(path).read_bytes() if path and Path(path).is_file() else _by_value(self.load())
        return f"{hashlib.sha256(code).hexdigest()}:{self}"

    def __reduce__(self) -> tuple[Any, ...]:
        """What a script or a notebook defines cannot be imported elsewhere, so it goes along."""
        if self.source != "__main__":
            return Reference, (self.source, self.attribute)
        return _adopt, (self.attribute, _by_value(self.load()))

    def load(self) -> Any:
        with blamed_on(str(self)):
            module = _import(self.source) if isinstance(self.source, str) else _run(self.source)
        if not hasattr(module, self.attribute):
            public = [name for name in vars(module) if not name.startswith("_")]
            raise InputError(unknown("definition", self.attribute, public))
        return getattr(module, self.attribute)


def reference(given: object, group: str = "", built_in: tuple[str, ...] = ()) -> Reference:
    """What `given` names. `group` holds the entry points; `built_in` is for the error message."""
    if isinstance(given, Reference):
        return given
    if not isinstance(given, str):
        raise InputError("expected a name, file.py:Name or module:Name.")
    if isinstance(given, Text) and isinstance(given.resolved, Reference):
        return given.resolved
    source, colon, attribute = given.rpartition(":")
    if not colon:
        installed = _installed(group) if group else {}
        if given not in installed:
            kind = group.removeprefix("clearsim.").removesuffix("s") or "rule"
            raise InputError(unknown(kind, given, [*built_in, *installed]))
        return installed[given]
    found = Reference(source, attribute)
    if source.endswith(".py"):
        folder = given.folder if isinstance(given, Text) else Path()
        found = Reference(InputFile.read(locate(Text.within(folder, source))), attribute)
    if isinstance(given, Text):
        given.resolved = found
    return found


@contextmanager
def blamed_on(plugin: str) -> Iterator[None]:
    """Report an exception in the block as the plug-in's, unless that is one of clearsim's own."""
    try:
        yield
    except (InputError, RunError, MemoryError):
        raise
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        theirs = [
            frame
            for frame in frames
            if not frame.filename.startswith(_PACKAGE) and "contextlib" not in frame.filename
        ]
        if plugin.startswith("clearsim.") or (isinstance(error, OSError) and not theirs):
            raise
        lines = [*traceback.format_list(theirs or frames), *traceback.format_exception_only(error)]
        raise PluginError(
            f"the plug-in {plugin} failed.\nTraceback (most recent call last):\n{''.join(lines)}"
        ) from error


def _by_value(definition: object) -> bytes:
    from loky.backend.reduction import dumps

    return bytes(dumps(definition))


def _adopt(attribute: str, definition: bytes) -> Reference:
    setattr(sys.modules["__main__"], attribute, pickle.loads(definition))
    return Reference("__main__", attribute)


@cache
def _installed(group: str) -> dict[str, Reference]:
    return {point.name: Reference(point.module, point.attr) for point in entry_points(group=group)}


def _import(name: str) -> ModuleType:
    if not all(part.isidentifier() for part in name.split(".")):
        raise InputError(f'"{name}" is neither a .py file nor the name of a module.')
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        if error.name and f"{name}.".startswith(f"{error.name}."):
            cause = f'there is no module "{name}". For a file, write {name}.py:Name.'
            raise InputError(cause) from None
        raise


@cache
def _run(file: InputFile) -> ModuleType:
    """Run from the content, not the path: a cluster's workers have only the former."""
    module = ModuleType(f"clearsim_plugin_{file.digest[:12]}")
    module.__file__ = file.name
    sys.modules[module.__name__] = module
    exec(compile(file.content, file.name, "exec"), vars(module))
    return module
