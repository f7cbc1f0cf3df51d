"""The files that a plug-in consists of: finding them, hashing them, and running them anywhere."""

import ast
import atexit
import builtins
import hashlib
import importlib
import importlib.util
import shutil
import sys
import tempfile
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from importlib.machinery import ModuleSpec
from pathlib import Path, PurePosixPath
from types import ModuleType
from typing import Any

from clearsim.io.errors import InputError
from clearsim.io.inputs import InputFile

_LOADING = threading.RLock()


@dataclass(frozen=True)
class Bundle:
    """A plug-in's file, with the modules beside it that it imports."""

    main: InputFile
    beside: tuple[tuple[str, InputFile], ...] = ()  # by their paths from the main file's folder

    @classmethod
    def around(cls, main: InputFile) -> "Bundle":
        folder = Path(main.name).parent
        found: dict[str, InputFile] = {}
        waiting = [("", main)]
        while waiting:
            for module in _imported(*waiting.pop()):
                for place in _places(module):
                    if place not in found and _is_own(module) and (folder / place).is_file():
                        found[place] = InputFile.read(folder / place)
                        waiting.append((_package_of(place), found[place]))
        return cls(main, tuple(sorted(found.items())))

    @cached_property
    def digest(self) -> str:
        parts = [f"{place} {file.digest}" for place, file in self.beside]
        return _joined(self.main.digest, parts)

    def module(self) -> ModuleType:
        with _LOADING:
            return _run(self)


def import_current(name: str) -> ModuleType:
    """Import a plug-in's module."""
    if not all(part.isidentifier() for part in name.split(".")):
        raise InputError(f'"{name}" is neither a .py file nor the name of a module.')
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        if error.name and f"{name}.".startswith(f"{error.name}."):
            cause = f'there is no module "{name}". For a file, write {name}.py:Name.'
            raise InputError(cause) from None
        raise


def module_digest(name: str) -> str:
    """Hash a module's code. It is empty for a notebook, which has no file."""
    path = getattr(import_current(name), "__file__", None)
    return InputFile.read(Path(path)).digest if path and Path(path).is_file() else ""


def _joined(main: str, others: Sequence[str]) -> str:
    """A file that stands alone has the hash of its content."""
    return hashlib.sha256("\n".join([main, *others]).encode()).hexdigest() if others else main


def _is_own(module: str) -> bool:
    """A file beside a plug-in hides neither the standard library nor clearsim."""
    return module.partition(".")[0] not in {*sys.stdlib_module_names, "clearsim"}


def _places(module: str) -> tuple[str, str]:
    path = module.replace(".", "/")
    return f"{path}/__init__.py", f"{path}.py"


def _package_of(place: str) -> str:
    return ".".join(PurePosixPath(place).parent.parts)


def _imported(package: str, file: InputFile) -> Iterator[str]:
    """Name every module that the file may import, with the packages above each."""
    for name in _import_statements(file):
        if name.startswith("."):
            above = package.split(".") if package else []
            level = len(name) - len(name.lstrip("."))
            name = ".".join([*above[: max(len(above) - level + 1, 0)], name.lstrip(".")])
        parts = [part for part in name.split(".") if part.isidentifier()]
        yield from (".".join(parts[:depth]) for depth in range(1, len(parts) + 1))


@cache
def _import_statements(file: InputFile) -> tuple[str, ...]:
    try:
        tree = ast.parse(file.content)
    except (SyntaxError, ValueError):  # running the file will show the user where
        return ()
    names: list[str] = []
    for node in ast.walk(tree):
        match node:
            case ast.Import():
                names += [alias.name for alias in node.names]
            case ast.ImportFrom():
                base = "." * node.level + (f"{node.module}." if node.module else "")
                names += [base + alias.name for alias in node.names]
            case ast.Call(args=[ast.Constant(value=str(name)), *_]):
                names += [name] * ast.unparse(node.func).endswith(("import_module", "__import__"))
    return tuple(names)


@cache
def _run(bundle: Bundle) -> ModuleType:
    """Run from the content, not the path: a cluster's workers have only the former."""
    name = f"clearsim_plugin_{bundle.digest[:12]}"
    folder = _folder_with(bundle)
    module = ModuleType(name)
    module.__file__ = str(folder / Path(bundle.main.name).name)
    sys.modules[name] = module
    if bundle.beside:
        importer = _Importer(name, folder, bundle)
        sys.meta_path.insert(0, importer)
        module.__path__ = []
        vars(module)["__builtins__"] = importer.builtins
    exec(compile(bundle.main.content, module.__file__, "exec"), vars(module))
    return module


def _folder_with(bundle: Bundle) -> Path:
    """Give the plug-in's own folder; on a machine that lacks its files, a copy of them."""
    folder = Path(bundle.main.name).parent
    if all(
        (folder / place).is_file() and (folder / place).read_bytes() == file.content
        for place, file in bundle.beside
    ):
        return folder
    folder = Path(tempfile.mkdtemp(prefix="clearsim-plugin-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    for place, file in (*bundle.beside, (Path(bundle.main.name).name, bundle.main)):
        (folder / place).parent.mkdir(parents=True, exist_ok=True)
        (folder / place).write_bytes(file.content)
    return folder


class _Importer:
    """Imports a bundle's modules under the bundle's own name.

    Two plug-ins may then each have a `helpers.py`, and an edited helper is never taken from
    `sys.modules`.
    """

    def __init__(self, root: str, folder: Path, bundle: Bundle) -> None:
        self._root, self._folder = root, folder
        self._files = {place: file for place, file in bundle.beside if place.endswith(".py")}
        self._tops = {PurePosixPath(place).parts[0].removesuffix(".py") for place in self._files}
        self._importlib = ModuleType("importlib")
        vars(self._importlib).update(vars(importlib), import_module=self._import_module)
        self.builtins = vars(builtins) | {"__import__": self._import}

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        root, _, module = name.partition(".")
        if root != self._root or not module:
            return None
        package, single = _places(module)
        is_package = any(
            place.startswith(package.removesuffix("__init__.py")) for place in self._files
        )
        if not is_package and single not in self._files:
            return None
        loader: Any = self
        return ModuleSpec(
            name, loader, origin=package if is_package else single, is_package=is_package
        )

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ and module.__spec__.origin
        if file := self._files.get(module.__spec__.origin):  # a package may have no __init__.py
            module.__file__ = str(self._folder / module.__spec__.origin)
            vars(module)["__builtins__"] = self.builtins
            exec(compile(file.content, module.__file__, "exec"), vars(module))

    def _import(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> ModuleType:
        top = name.partition(".")[0]
        if (
            name == "importlib"
            and not level
            and set(fromlist or ()) <= vars(self._importlib).keys()
        ):
            return self._importlib
        if level or top not in self._tops:
            return builtins.__import__(name, globals, locals, fromlist, level)
        found = builtins.__import__(f"{self._root}.{name}", globals, locals, fromlist)
        return found if fromlist else sys.modules[f"{self._root}.{top}"]

    def _import_module(self, name: str, package: str | None = None) -> ModuleType:
        is_beside = name.partition(".")[0] in self._tops
        return importlib.import_module(f"{self._root}.{name}" if is_beside else name, package)
