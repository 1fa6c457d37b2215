"""Basins, transitions and escape times of noisy systems from their slowest Koopman modes."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from koopman_escape.errors import InputError

if TYPE_CHECKING:
    from koopman_escape.analysis.measured.options import Options
    from koopman_escape.analysis.measured.pipeline import analyze
    from koopman_escape.analysis.measured.result import Analysis

__all__ = ["Analysis", "InputError", "Options", "analyze"]

# Imported on first use: every job of the workflow imports this package, and few need pandas.
_MODULES = {"Analysis": "result", "Options": "options", "analyze": "pipeline"}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.analysis.measured.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
