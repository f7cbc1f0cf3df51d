"""Loads users' own code, which is named as `file.py:Name`, `module:Name` or an entry point."""

import hashlib
import pickle
import sys
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from clearsim.io.errors import InputError, RunError, unknown
from clearsim.io.inputs import InputFile, Text, locate
from clearsim.scenarios.contract import ReadsFiles
from clearsim.scenarios.sources import Bundle, import_latest, module_digest, reload_if_data_changed

RENAMED = {"clearing": "staffing"}  # the old and new names of scenarios
_PACKAGE = str(Path(__file__).parents[1])


class PluginError(RunError):
    """A plug-in raised an exception. The message holds the plug-in's part of the traceback."""


@dataclass(frozen=True)
class Reference:
    """A class or a function, and where it is defined."""

    source: Bundle | str  # a .py file with the files that it needs, or the name of a module
    attribute: str
    entry_point: str = ""  # the name of its entry point, if the experiment used that

    def __str__(self) -> str:
        name = self.source if isinstance(self.source, str) else Path(self.source.main.name).name
        return f"{name}:{self.attribute}"

    @property
    def digest(self) -> str:
        """Hash the code, so that an edited plug-in does not get its old results."""
        if isinstance(self.source, Bundle):
            return f"{self.source.digest}:{self.attribute}"
        code = module_digest(self.source, _data_files(self.load()))
        code = code or hashlib.sha256(_by_value(self.load())).hexdigest()
        return f"{code}:{self}"

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle a script's or a notebook's definition by value, since no worker can import it."""
        if self.source != "__main__":
            return Reference, (self.source, self.attribute, self.entry_point)
        return _unpickled, (self.attribute, _by_value(self.load()))

    def load(self) -> Any:
        with blamed_on(str(self)):
            source = self.source
            module = import_latest(source) if isinstance(source, str) else source.module()
        if not hasattr(module, self.attribute):
            public = [name for name in vars(module) if not name.startswith("_")]
            raise InputError(unknown("definition", self.attribute, public))
        if isinstance(source, str) and (data := _data_files(getattr(module, self.attribute))):
            with blamed_on(str(self)):
                module = reload_if_data_changed(module, data)
        return getattr(module, self.attribute)

    def with_data(self) -> "Reference":
        """Add the data files that the definition declares."""
        if isinstance(self.source, str) or not (names := _data_files(self.load())):
            return self
        return Reference(self.source.with_data(names), self.attribute)


def _data_files(kind: object) -> Sequence[str]:
    names = kind.data_files if isinstance(kind, type) and issubclass(kind, ReadsFiles) else ()
    return [names] if isinstance(names, str) else names


def reference(given: object, group: str = "", built_in: tuple[str, ...] = ()) -> Reference:
    """Find what `given` names, or its entry point in `group`. An error also suggests `built_in`."""
    if isinstance(given, Reference):
        return given
    if not isinstance(given, str):
        raise InputError("expected a name, file.py:Name or module:Name.")
    if isinstance(given, Text) and isinstance(given.resolved, Reference):
        return given.resolved
    source, colon, attribute = given.rpartition(":")
    if group == "clearsim.scenarios" and given in RENAMED:
        raise InputError(f'the scenario "{given}" is now called "{RENAMED[given]}". Write that.')
    if not colon:
        installed = _installed(group) if group else {}
        if given not in installed:
            kind = group.removeprefix("clearsim.").removesuffix("s") or "rule"
            raise InputError(unknown(kind, given, [*built_in, *installed]))
        found = installed[given]
        if str(found).startswith("clearsim."):  # run.json has the hash of built-in code.
            return found
    else:
        found = Reference(source, attribute)
    if source.endswith(".py"):
        folder = given.folder if isinstance(given, Text) else Path()
        main = InputFile.read(locate(Text.within(folder, source)))
        found = Reference(Bundle.of(main), attribute).with_data()
    if isinstance(given, Text):
        given.resolved = found
    return found


@contextmanager
def blamed_on(plugin: str) -> Iterator[None]:
    """Report an exception in the block as a failure of the plug-in, unless that is built in.

    A call of `sys.exit` counts as an exception, since it would otherwise end a whole sweep.
    """
    try:
        yield
    except (InputError, RunError, MemoryError):
        raise
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        in_plugin = [
            frame
            for frame in frames
            if not frame.filename.startswith(_PACKAGE)
            and not any(name in frame.filename for name in ("contextlib", "importlib"))
        ]
        if plugin.startswith("clearsim.") or (isinstance(error, OSError) and not in_plugin):
            raise
        lines = traceback.format_list(in_plugin or frames) + traceback.format_exception_only(error)
        raise PluginError(
            f"the plug-in {plugin} failed.\nTraceback (most recent call last):\n{''.join(lines)}"
        ) from error


def _by_value(definition: object) -> bytes:
    from loky.backend.reduction import dumps

    return bytes(dumps(definition))


def _unpickled(attribute: str, definition: bytes) -> Reference:
    setattr(sys.modules["__main__"], attribute, pickle.loads(definition))
    return Reference("__main__", attribute)


@cache
def _installed(group: str) -> dict[str, Reference]:
    return {
        point.name: Reference(point.module, point.attr, point.name)
        for point in entry_points(group=group)
    }
