"""The interfaces that a scenario implements, the solver interface, and the built-in scenarios.

A scenario returns values, and never prints or writes. The names in `__init__.pyi` are public. The
modules that hold them may move.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
