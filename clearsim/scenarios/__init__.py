"""The contract that a problem implements, the solver's door, and the built-in problems.

A scenario returns values, and never prints or writes. The names in `__init__.pyi` are public. The
modules that hold them may move.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
