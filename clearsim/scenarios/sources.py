"""Finds and hashes the files of a plug-in, and imports them here or on a cluster's worker."""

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
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property
from importlib.abc import Loader
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from clearsim.io.errors import InputError
from clearsim.io.inputs import InputFile

_LOADING = threading.RLock()
_SEEN: dict[str, str] = {}  # the hash that each module had when this process imported it


@dataclass(frozen=True)
class Bundle:
    """A plug-in's file, with the modules and the data beside it that it needs."""

    main: InputFile
    beside: tuple[tuple[str, InputFile], ...] = ()  # each file's relative path, and the file
    elsewhere: tuple[tuple[str, str], ...] = ()  # the user's other modules, and their hashes

    @classmethod
    def of(cls, main: InputFile) -> "Bundle":
        found = _imported_sources("", main, Path(main.name).parent).items()
        beside = tuple((source.place, source.file) for _, source in found if source.place)
        elsewhere = {name: source.file.digest for name, source in found if not source.place}
        _forget_if_edited(elsewhere)
        return cls(main, tuple(sorted(beside)), tuple(sorted(elsewhere.items())))

    def with_data(self, names: Iterable[str]) -> "Bundle":
        data = _data_files(Path(self.main.name).parent, names)
        return replace(self, beside=tuple(sorted((dict(self.beside) | data).items())))

    @cached_property
    def digest(self) -> str:
        parts = [f"{place} {file.digest}" for place, file in self.beside]
        return joined(self.main.digest, [*parts, *map(" ".join, self.elsewhere)])

    def module(self) -> ModuleType:
        with _LOADING:
            return _import_bundle(self)


class _Source(NamedTuple):
    file: InputFile
    place: str  # its path from the plug-in's folder, or "" if it is found through `sys.path`


def import_latest(name: str) -> ModuleType:
    """Import a plug-in's module. Reload it if it or a user module that it imports has changed."""
    if not all(part.isidentifier() for part in name.split(".")):
        raise InputError(f'"{name}" is neither a .py file nor the name of a module.')
    try:
        with _LOADING:
            _forget_if_edited(_hashes(name))
            return importlib.import_module(name)
    except ModuleNotFoundError as error:
        if error.name and f"{name}.".startswith(f"{error.name}."):
            cause = f'there is no module "{name}". For a file, write {name}.py:Name.'
            raise InputError(cause) from None
        raise


def module_digest(name: str, data: Iterable[str]) -> str:
    """Hash a module with its data and the user modules that it imports. Without a file, give ""."""
    path = getattr(import_latest(name), "__file__", None)
    if not path or not Path(path).is_file():
        return ""
    others = {file_name: digest for file_name, digest in _hashes(name).items() if file_name != name}
    others |= {place: file.digest for place, file in _data_files(Path(path).parent, data).items()}
    return joined(InputFile.read(Path(path)).digest, [*map(" ".join, sorted(others.items()))])


def reload_if_data_changed(module: ModuleType, data: Iterable[str]) -> ModuleType:
    """Run a module again if its data has changed: it may have read that as it was imported."""
    if module.__name__ == "__main__" or not module.__file__:
        return module
    hashes = [file.digest for file in _data_files(Path(module.__file__).parent, data).values()]
    if vars(module).setdefault("_clearsim_data", hashes) != hashes:
        vars(importlib.reload(module))["_clearsim_data"] = hashes
    return module


def _data_files(folder: Path, patterns: Iterable[str]) -> dict[str, InputFile]:
    found = {}
    for pattern in patterns:
        if Path(pattern).is_absolute() or ".." in Path(pattern).parts:
            cause = f'the data file "{pattern}" must lie in or below the plug-in\'s folder.'
            raise InputError(cause)
        matches = [match for match in folder.glob(pattern) if match.is_file()]
        for path in matches or [folder / pattern]:
            found[path.relative_to(folder).as_posix()] = InputFile.read(path)
    return found


def _hashes(name: str) -> dict[str, str]:
    """Hash the module, and each module that it imports from the user's code or its own package."""
    top = name.partition(".")[0]
    if name == "__main__":
        path = Path(getattr(sys.modules[name], "__file__", None) or "")
        found = _imported_sources("", InputFile.read(path), None) if path.is_file() else {}
    elif _may_be_users(top) and top != "optuna":
        found = _imported_sources("", InputFile(name, f"import {name}".encode()), None, top)
    else:
        found = {}
    return {module_name: source.file.digest for module_name, source in found.items()}


def _imported_sources(
    package: str, file: InputFile, folder: Path | None, top: str = ""
) -> dict[str, _Source]:
    """Find the user's modules that a file imports, directly or through each other."""
    found: dict[str, _Source] = {}
    waiting = [(package, file)]
    while waiting:
        for module in _imported(*waiting.pop()):
            is_new = module not in found and _may_be_users(module)
            if is_new and (located := _find(module, folder, top)):
                found[module] = located
                is_package = Path(located.file.name).name == "__init__.py"
                waiting.append((module if is_package else module.rpartition(".")[0], located.file))
    return found


def _find(module: str, folder: Path | None, own_top: str) -> _Source | None:
    """Find a user's module. Give None for an installed library, even if a file has its name."""
    top = module.partition(".")[0]
    try:
        spec = importlib.util.find_spec(top)
    except (ImportError, ValueError):
        spec = None
    locations = [*(spec.submodule_search_locations or filter(None, [spec.origin]))] if spec else []
    roots = [Path(location).parent for location in locations]
    if top != own_top and any(root.name in ("site-packages", "dist-packages") for root in roots):
        return None
    for root in [folder, *roots] if folder else roots:
        for place in _possible_paths(module):
            if (root / place).is_file():
                return _Source(InputFile.read(root / place), place if root is folder else "")
    return None


def _forget_if_edited(hashes: Mapping[str, str]) -> None:
    """Unload these modules if any was edited. Python would otherwise keep running the old code."""
    loaded = {name: vars(sys.modules[name]) for name in hashes if name in sys.modules}
    if all(_SEEN.setdefault(name, digest) == digest for name, digest in hashes.items()):
        return
    _SEEN.update(hashes)
    for name, module in loaded.items():
        del sys.modules[name]
        with suppress(OSError):  # Python trusts old bytecode after an edit within the same second.
            Path(module.get("__cached__") or "").unlink()
    importlib.invalidate_caches()


def joined(main: str, others: Sequence[str]) -> str:
    """Combine a file's hash with those of others. With no others, it stays as it is."""
    return hashlib.sha256("\n".join([main, *others]).encode()).hexdigest() if others else main


def _may_be_users(module: str) -> bool:
    """Say whether a module could be the user's: it is neither standard nor clearsim."""
    return module.partition(".")[0] not in {*sys.stdlib_module_names, "clearsim", "__main__"}


def _possible_paths(module: str) -> tuple[str, str]:
    path = module.replace(".", "/")
    return f"{path}/__init__.py", f"{path}.py"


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
    except (SyntaxError, ValueError):  # The error is shown later, when the file is run.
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
                if ast.unparse(node.func).endswith(("import_module", "__import__")):
                    names.append(name)
    return tuple(names)


@cache
def _import_bundle(bundle: Bundle) -> ModuleType:
    """Import a bundle from its content rather than its path, which a cluster's workers lack."""
    name, folder = f"clearsim_plugin_{bundle.digest[:12]}", _folder_with(bundle).absolute()
    importer = _Importer(name, folder, bundle)
    path = folder / Path(bundle.main.name).name
    spec = importlib.util.spec_from_file_location(
        name, path, loader=importer, submodule_search_locations=[str(folder)]
    )
    assert spec
    sys.meta_path.insert(0, importer)
    importlib.invalidate_caches()
    sys.modules[name] = module = importlib.util.module_from_spec(spec)
    importer.exec_module(module)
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


class _Importer(Loader):
    """Imports a bundle's modules under the bundle's own name, from the content that was hashed.

    With its folder on `sys.path` instead, two plug-ins that each have a `helpers.py` would share
    the first one's, and an edited helper would be taken from `sys.modules`.
    """

    def __init__(self, root: str, folder: Path, bundle: Bundle) -> None:
        modules = [(place, file) for place, file in bundle.beside if place.endswith(".py")]
        self._root = root
        self._tops = {Path(place).parts[0].removesuffix(".py") for place, _ in modules}
        self._files = {folder / place: file for place, file in modules}
        self._files[folder / Path(bundle.main.name).name] = bundle.main
        self._importlib = ModuleType("importlib")
        vars(self._importlib).update(vars(importlib), import_module=self._import_module)

    def find_spec(self, name: str, path: Any = None, target: object = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name.startswith(f"{self._root}.") else None
        if spec and Path(spec.origin or "") in self._files:
            spec.loader = self
        return spec

    def exec_module(self, module: ModuleType) -> None:
        assert module.__file__
        if self._tops:
            vars(module)["__builtins__"] = vars(builtins) | {"__import__": self._import}
        content = self._files[Path(module.__file__)].content
        exec(compile(content, module.__file__, "exec"), vars(module))

    def _import(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> ModuleType:
        """Replace `__import__`, so that a module beside the plug-in loads under the bundle's name.

        The plug-in also gets a copy of `importlib` whose `import_module` does the same.
        """
        top = name.partition(".")[0]
        is_importlib = name == "importlib" and not level
        if is_importlib and set(fromlist or ()) <= vars(self._importlib).keys():
            return self._importlib
        if level or top not in self._tops:
            return builtins.__import__(name, globals, locals, fromlist, level)
        found = builtins.__import__(f"{self._root}.{name}", globals, locals, fromlist)
        return found if fromlist else sys.modules[f"{self._root}.{top}"]

    def _import_module(self, name: str, package: str | None = None) -> ModuleType:
        is_beside = name.partition(".")[0] in self._tops
        return importlib.import_module(f"{self._root}.{name}" if is_beside else name, package)
