"""Write reference/api.md from the public names' docstrings: python docs/write_api.py"""

import ast
import inspect
import re
from collections.abc import Iterator
from dataclasses import is_dataclass
from functools import cached_property
from importlib import import_module
from itertools import pairwise
from pathlib import Path
from types import ModuleType

PAGE = Path(__file__).parent / "reference" / "api.md"
PACKAGES = ("", ".scenarios", ".sim", ".io", ".optimizers", ".testing")
OPENING = """# Python API

Written from the docstrings by `python docs/write_api.py`. What is listed here keeps working in
later releases. Anything else may move, even where its name has no underscore. The classes of
[`clearsim.staffing`](../python.md) keep working too.
"""


def constants(package: ModuleType) -> dict[str, str]:
    """Find the docstrings that stand below assignments, which Python itself drops."""
    found = {}
    for path in Path(package.__file__).parent.glob("*.py"):
        for first, second in pairwise(ast.parse(path.read_text(encoding="utf-8")).body):
            match first, second:
                case ast.Assign(targets=[ast.Name(id=name)]), ast.Expr(ast.Constant(str(text))):
                    found[name] = text
    return found


def field_docs(kind: type) -> list[tuple[str, str]]:
    """Find the docstrings that stand below a dataclass's fields."""
    found = []
    for first, second in pairwise(ast.parse(inspect.getsource(kind)).body[0].body):
        match first, second:
            case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(ast.Constant(str(text))):
                found.append((name, text))
    return found


def prose(text: str) -> str:
    """Turn the lists of arguments and attributes into Markdown's."""
    text = re.sub(r"\n {8}", " ", inspect.cleandoc(text))
    text = re.sub(r"^(Args|Attributes|Raises):\n", r"\1:\n\n", text, flags=re.MULTILINE)
    return re.sub(r"^ {4}(\w+): ", r"- `\1`: ", text, flags=re.MULTILINE)


def call(name: str, function: object) -> str:
    def shown(parameter: inspect.Parameter) -> inspect.Parameter:
        is_plain = parameter.default is parameter.empty or isinstance(
            parameter.default, int | float | str | None
        )
        return parameter.replace(
            annotation=parameter.empty, default=parameter.default if is_plain else ...
        )

    kept = [shown(p) for p in inspect.signature(function).parameters.values() if p.name[0] != "_"]
    signature = inspect.Signature([parameter for parameter in kept if parameter.name != "self"])
    return f"`{name}{signature}`".replace("Ellipsis", "...")


def entry(name: str, value: object) -> Iterator[str]:
    is_made = not inspect.isclass(value) or {"__init__", "_fields"} & vars(value).keys()
    yield f"### {call(name, value) if is_made else f'`{name}`'}\n"
    yield prose(value.__doc__) + "\n"
    if is_dataclass(value) and (fields := field_docs(value)):
        yield "".join(f"- `{name}`: {' '.join(text.split())}\n" for name, text in fields)
    for member, attribute in vars(value).items() if inspect.isclass(value) else ():
        is_attribute = isinstance(attribute, property | cached_property)
        is_method = inspect.isfunction(attribute) or isinstance(attribute, classmethod)
        if member[0] != "_" and (is_attribute or is_method) and attribute.__doc__:
            title = f"`.{member}`" if is_attribute else call(f".{member}", getattr(value, member))
            yield f"**{title}** {prose(attribute.__doc__)}\n"


def page() -> str:
    lines, homes = [OPENING], {}
    for suffix in PACKAGES:
        package = import_module(f"clearsim{suffix}")
        about = package.__doc__.partition("\n")[0]
        lines += [f"## `{package.__name__}`\n", f"{about}\n"]
        documented, again = constants(package), []
        for name in (name for name in package.__all__ if name != "__version__"):
            if name in documented:
                lines += [f"### `{name}`\n", prose(documented[name]) + "\n"]
            elif homes.setdefault(name, package) is package:
                lines += entry(name, getattr(package, name))
            else:
                again.append(f"`{name}`")
        lines += [f"Also here, as in `clearsim`: {', '.join(again)}.\n"] * bool(again)
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
