"""The event core: draw a workload, schedule it on an engine, and score the schedule.

The names in `__init__.pyi` are public. The modules that hold them may move.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
