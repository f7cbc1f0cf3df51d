"""Lists and copies the example experiments, for `clearsim init`."""

import re
from fnmatch import fnmatch
from pathlib import Path

from clearsim._app.results import files
from clearsim.io.errors import InputError, listed, unknown

_PACKAGE = Path(__file__).parents[1]
_NAMED_FILE = re.compile(r"[\w./-]+\.(?:yaml|csv|py)\b")
# An example is listed under the first heading that has its name, or a pattern that matches it.
_GROUPS = {
    "Start here": "help-desk phone-report emergency-department warehouse clinic",
    "Contact centers and service desks": """contact-* skills-center ticket-desk replan-today
        phone-rota peak-week overflow-threshold""",
    "Clinics, laboratories and workshops": "*-clinic courier-laboratory repair-shop tie-dye",
    "Programmers with a model of their own": "own-* laboratory",
    "Researchers: staffing a check-clearing operation": """check-clearing reference-plan headcount
        cross-* breakdowns falling-volume fraud pockets-and-staff risk-by-shift sensitivity
        sequencing uncertainty wages-and-risk""",
    "Bank analysts: comparing branches, sorting checks and year-end scheduling": """branch-*
        sort-tree* debuffing*""",
    "Other examples": "*",
}


def home() -> Path:
    """Return the examples' folder: in the package for a wheel, and else in the repository."""
    inside = _PACKAGE / "_examples"
    return inside if inside.is_dir() else _PACKAGE.parent / "experiments"


def listing() -> str:
    """List the examples by who they are for, each with the first line of its opening comment."""
    unlisted, lines = _examples(), []
    width = max(map(len, unlisted))
    for heading, patterns in _GROUPS.items():
        names = dict.fromkeys(n for glob in patterns.split() for n in unlisted if fnmatch(n, glob))
        if names:
            lines.append(f"\n{heading}")
        for name in names:
            opening = unlisted.pop(name).read_text("utf-8").partition("\n")[0]
            lines.append(f"  {name:<{width}}  {opening.lstrip('# ')}")
    return "\n".join([*lines, "\nCopy one here with: clearsim init NAME"]).lstrip()


def copy(name: str, into: Path, force: bool) -> str:
    """Copy an example and the files it needs. A file that it extends is kept if it was edited."""
    found, name = _examples(), name.removesuffix(".yaml")
    if name not in found:
        raise InputError(unknown("example", name, found))
    contents = {into / it.relative_to(home()): it.read_bytes() for it in _files_of(found[name])}
    changed = [to for to, content in contents.items() if to.exists() and to.read_bytes() != content]
    if not force:
        if into / found[name].name in changed or any(to.suffix != ".yaml" for to in changed):
            raise InputError(f"you have changed {listed(changed)}. Use --force to overwrite.")
        contents = {to: content for to, content in contents.items() if to not in changed}
    for to, content in contents.items():
        files.write_bytes(to, content)
    kept = "" if force or not changed else f" It builds on your own {listed(changed)}."
    return f"Wrote {', '.join(map(str, contents))}.{kept}\nRun it with: clearsim run {name}.yaml"


def _examples() -> dict[str, Path]:
    return {path.stem: path for path in sorted(home().glob("*.yaml"), key=lambda path: path.stem)}


def _files_of(path: Path) -> list[Path]:
    """Return the file, and every file that it names outside its comments."""
    if path.suffix != ".yaml":
        return [path]
    names = _NAMED_FILE.findall(re.sub(r"(^|\s)#.*", "", path.read_text("utf-8")))
    others = (other for name in names if (other := path.parent / name).is_file() and other != path)
    return list(dict.fromkeys([path, *(need for other in others for need in _files_of(other))]))
