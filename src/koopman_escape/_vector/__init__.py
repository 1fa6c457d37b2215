"""The tracer, the compiler and every kernel written in them. Import from here, and no deeper."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
