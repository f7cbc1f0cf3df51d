"""The shipped experiments, for `clearsim init`."""

import re
from pathlib import Path

from clearsim._app.results import files
from clearsim.io.errors import InputError, listed, unknown

_PACKAGE = Path(__file__).parents[1]
_NAMED_FILE = re.compile(r"[\w./-]+\.(?:yaml|csv|py)\b")


def home() -> Path:
    """A wheel holds them; an editable installation leaves them in the repository."""
    inside = _PACKAGE / "_examples"
    return inside if inside.is_dir() else _PACKAGE.parent / "experiments"


def listing() -> str:
    """Each is described by its opening comment."""
    found = _examples()
    width = max(map(len, found))
    opening = {name: path.read_text("utf-8").partition("\n")[0] for name, path in found.items()}
    lines = [f"{name:<{width}}  {line.lstrip('# ')}" for name, line in opening.items()]
    return "\n".join([*lines, "", "Copy one here with: clearsim init NAME"])


def copy(name: str, into: Path, force: bool) -> str:
    found, name = _examples(), name.removesuffix(".yaml")
    if name not in found:
        raise InputError(unknown("example", name, found))
    contents = {into / path.relative_to(home()): path.read_bytes() for path in _needs(found[name])}
    changed = [to for to, content in contents.items() if to.exists() and to.read_bytes() != content]
    if not force:
        if into / found[name].name in changed or any(to.suffix != ".yaml" for to in changed):
            raise InputError(f"{listed(changed)}: here already, and changed. --force overwrites.")
        contents = {to: content for to, content in contents.items() if to not in changed}
    for to, content in contents.items():
        to.parent.mkdir(parents=True, exist_ok=True)
        files.write_bytes(to, content)
    kept = "" if force or not changed else f" It builds on your own {listed(changed)}."
    return f"Wrote {', '.join(map(str, contents))}.{kept}\nRun it with: clearsim run {name}.yaml"


def _examples() -> dict[str, Path]:
    return {path.stem: path for path in sorted(home().glob("*.yaml"), key=lambda path: path.stem)}


def _needs(path: Path) -> list[Path]:
    """The file, and every file that it names outside its comments."""
    if path.suffix != ".yaml":
        return [path]
    names = _NAMED_FILE.findall(re.sub(r"(^|\s)#.*", "", path.read_text("utf-8")))
    others = (other for name in names if (other := path.parent / name).is_file() and other != path)
    return list(dict.fromkeys([path, *(need for other in others for need in _needs(other))]))
