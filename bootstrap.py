"""Set up clearsim in a virtual environment beside this file, and run something in it.

python bootstrap.py run [ARGUMENTS]   clearsim run; by default, the check-clearing search
python bootstrap.py test [ARGUMENTS]  the tests
python bootstrap.py lint              ruff, mypy and import-linter
"""

import hashlib
import os
import re
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
HOME = ROOT / os.environ.get("CLEARSIM_VENV", ".venv")
TOOLS = HOME / ("Scripts" if os.name == "nt" else "bin")
PIP = ("python", "-m", "pip", "install", "-q", "--disable-pip-version-check", "--prefer-binary")
EXTRAS = {"run": "", "test": "[test]", "lint": "[test,lint]"}


def succeeds(tool: str, *arguments: object, cwd: Path = ROOT) -> bool:
    return subprocess.call([TOOLS / tool, *map(str, arguments)], cwd=cwd) == 0


def call(tool: str, *arguments: object, cwd: Path = ROOT) -> None:
    if status := subprocess.call([TOOLS / tool, *map(str, arguments)], cwd=cwd):
        sys.exit(status)


def install(task: str) -> None:
    """Install what the task needs: once, and again whenever pyproject.toml changes."""
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes()).hexdigest()
    stamp = HOME / f"installed-for-{task}"
    if stamp.exists() and stamp.read_text() == wanted:
        return
    print(f"Installing into {HOME}. This happens once.", file=sys.stderr, flush=True)
    if not any(TOOLS.glob("pip*")):
        venv.create(HOME, with_pip=True, symlinks=os.name != "nt")
    project = ("--editable", f".{EXTRAS[task]}")
    if not install_with_uv(*project, compile_all=task != "run"):
        call(*PIP, *project)
    stamp.write_text(wanted)


def install_with_uv(*project: str, compile_all: bool) -> bool:
    """uv is several times as fast as pip, but ignores a mirror or a proxy that pip is set to use.

    A run imports few of the installed modules, so compiling them all beforehand would not pay.
    """
    settings = subprocess.check_output([TOOLS / "python", "-m", "pip", "config", "list"], text=True)
    if re.search(r"\.(index-url|no-index|proxy)=", settings) or not succeeds(*PIP, "uv"):
        return False
    options = ["--quiet", "--python", HOME, *(["--compile-bytecode"] if compile_all else [])]
    return succeeds("uv", "pip", "install", *options, *project)


def main(task: str = "", *arguments: str) -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("clearsim needs Python 3.11 or later.")
    if task not in EXTRAS:
        sys.exit(__doc__)
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # Modules are compiled at their first import.
    install(task)
    if task == "run":
        named = bool(arguments) and not arguments[0].startswith("-")
        default = () if named else (ROOT / "experiments" / "check-clearing.yaml",)
        call("clearsim", "run", *default, *arguments, cwd=Path.cwd())
    elif task == "test":
        call("python", "-m", "pytest", "-n", "2", "--dist", "loadgroup", *arguments)
    else:
        call("ruff", "check")
        call("ruff", "format", "--check")
        call("mypy")
        call("lint-imports")


if __name__ == "__main__":
    try:
        main(*sys.argv[1:])
    except KeyboardInterrupt:
        sys.exit(130)
