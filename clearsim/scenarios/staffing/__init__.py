"""Plan a network of stations against deadlines (Kekre, Secomandi, Sönmez and West, 2009)."""

import lazy_loader

# Fitting a log imports this package, and needs no compiler.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
