"""Provides the discrete-event simulation, which draws random tasks, schedules and measures them.

The names in `__init__.pyi` are public. The modules that hold them may move.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
