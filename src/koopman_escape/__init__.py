"""Basins, transitions and escape times of noisy systems from their slowest Koopman modes."""

import lazy_loader

from koopman_escape import compat

# Names are imported on first use, so that each job of a study loads only what it needs.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
compat.install()
