"""Set up clearsim in a virtual environment beside this file, and run something in it.

python bootstrap.py run [ARGUMENTS]   clearsim run; by default, the check-clearing search
python bootstrap.py test [ARGUMENTS]  the tests
python bootstrap.py lint              ruff, mypy and import-linter
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
HOME = ROOT / os.environ.get("CLEARSIM_VENV", ".venv")
TOOLS = HOME / ("Scripts" if os.name == "nt" else "bin")
EXTRAS = {"run": "", "test": "[test]", "lint": "[test,lint]"}


def call(tool: str, *arguments: object, cwd: Path = ROOT) -> None:
    try:
        status = subprocess.call([TOOLS / tool, *map(str, arguments)], cwd=cwd)
    except KeyboardInterrupt:
        status = 130
    if status:
        sys.exit(status)


def install(task: str) -> None:
    """Once, and again whenever pyproject.toml changes."""
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes()).hexdigest()
    stamp = HOME / f"installed-for-{task}"
    if stamp.exists() and stamp.read_text() == wanted:
        return
    print(f"Installing into {HOME}. This happens once.", file=sys.stderr, flush=True)
    if not any(TOOLS.glob("pip*")):
        venv.create(HOME, with_pip=True, symlinks=os.name != "nt")
    options = ("--quiet", "--disable-pip-version-check", "--prefer-binary", "--editable")
    call("python", "-m", "pip", "install", *options, f".{EXTRAS[task]}")
    call("python", "-m", "compileall", "-q", "clearsim")
    stamp.write_text(wanted)


def main(task: str = "", *arguments: str) -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("clearsim needs Python 3.11 or later.")
    if task not in EXTRAS:
        sys.exit(__doc__)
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
    main(*sys.argv[1:])
