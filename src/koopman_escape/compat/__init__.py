"""The modules that study folders of release 0.1 import, and that have moved or gone.

Nothing is added here: later folders import only the names in docs/api.md.
"""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_ADAPTED = ("compat.adapters",)
MOVED: dict[str, tuple[str, ...]] = {
    "analysis.options": ("analysis.series.options", "report.series.files"),
    "analysis.pipeline": ("analysis.series.pipeline",),
    "study.job": ("study.logs",),
    "study.sources": ("study.code",),
    "models.theory": ("asymptotics.theory",),
    **dict.fromkeys(("findings", "measures", "plots", "warm"), ()),
    **{
        f"findings.{n}": (f"paper.{n}",) for n in ("beyond", "budget", "catalogue", "check", "fits")
    },
    "findings.paper": (*_ADAPTED, "paper.tables"),
    "findings.results": ("study.results",),
    **{
        f"measures.{name}": (f"study.measures.{name}",)
        for name in ("audit", "killed", "paths", "stopped", "trajectory")
    },
    **{f"plots.{name}": (f"report.{name}",) for name in ("maps", "marks", "style")},
    "findings.published": (*_ADAPTED, "paper.published"),
    **{f"measures.{name}": _ADAPTED for name in ("holdout", "modes", "network", "residuals")},
    **{f"study.{name}": _ADAPTED for name in ("ensemble", "ensemble_file", "escapes", "members")},
    **{f"study.{name}": _ADAPTED for name in ("spectra", "study", "summary")},
    "warm.launch": _ADAPTED,
}
"""Where each one's names are now, in the order in which to look."""


class _Finder(MetaPathFinder, Loader):
    def find_spec(self, name: str, *_: Any, **__: Any) -> ModuleSpec | None:
        package, _dot, rest = name.partition(".")
        is_ours = package == "koopman_escape" and rest in MOVED
        return ModuleSpec(name, self, is_package=True) if is_ours else None

    def exec_module(self, module: ModuleType) -> None:
        for target in reversed(MOVED[module.__name__.partition(".")[2]]):
            names = vars(import_module(f"koopman_escape.{target}"))
            vars(module).update({key: names[key] for key in names if not key.startswith("_")})


def install() -> None:
    sys.meta_path.append(_Finder())
