"""The study: its config, plans and jobs. Scripts use the names that docs/api.md lists."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
