"""Provides the event core, which draws a workload, schedules it on an engine and scores it.

The names in `__init__.pyi` are public. The modules that hold them may move.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
