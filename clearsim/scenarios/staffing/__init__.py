"""Staff a network of stations to meet deadlines (Kekre, Secomandi, Sönmez and West, 2009)."""

import lazy_loader

# Imports are lazy, so that fitting a model to a log does not load the compiled engine.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
