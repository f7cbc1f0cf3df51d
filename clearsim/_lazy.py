"""Public names that are imported on first use, so that a package loads no library it can spare."""

import random
from collections.abc import Callable, Mapping
from importlib import import_module


def lazily(package: str, homes: Mapping[str, str]) -> Callable[[str], object]:
    """Make a package's `__getattr__`. `homes` maps each module to its names, parted by spaces."""
    modules = {name: home for home, names in homes.items() for name in names.split()}

    def find(name: str) -> object:
        if name not in modules:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        state = random.getstate()  # rich draws a number as it is imported
        module = import_module(f"{package}.{modules[name]}")
        random.setstate(state)
        return getattr(module, name)

    return find
