"""Where a model's definitions come from, and how a mistake in them is reported."""

import runpy
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from koopman_escape.errors import InputError

BUILTIN = Path(__file__).parent / "builtin"
REQUIRED = ("starts", "drift", "noise")
_OPTIONAL = "parameters periods potential window point_symmetric observe reduces_to target"


def model_path(name: str | Path) -> Path:
    """The file behind the name of a built-in model or a path."""
    for path in (BUILTIN / f"{name}.py", Path(name)):
        if path.is_file():
            return path
    known = ", ".join(sorted(path.stem for path in BUILTIN.glob("[a-z]*.py")))
    raise InputError(f"No model '{name}'. Give the path of a Python file, or one of: {known}.")


class Parameters(SimpleNamespace):
    """The `p` of a model's functions."""

    def __getattr__(self, name: str) -> Any:
        known = ", ".join(vars(self)) or "none"
        raise AttributeError(f"there is no parameter {name!r}; `parameters` has {known}")

    def __getitem__(self, name: Any) -> Any:
        raise TypeError("a parameter is read as p.name, not as p[...]")


@dataclass(frozen=True)
class Source:
    """The names that a model file defines, or the arguments that stand for them."""

    name: str
    path: Path | None = None
    definitions: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def from_file(cls, name: str | Path) -> "Source":
        path = model_path(name)
        source = cls(path.stem, path)
        with source.explaining("loading it"):
            return replace(source, definitions=runpy.run_path(str(path)))

    def parameters(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """The defaults, overridden by `values`: floats, and arrays that cannot be changed."""
        with self.explaining("reading `parameters`, a dict of names and numbers"):
            defaults = {k: _numbers(v) for k, v in self.definitions.get("parameters", {}).items()}
        if unknown := sorted(set(values) - set(defaults)):
            known = f", only {', '.join(defaults)}" if defaults else ", nor any other"
            raise self.mistake(f"it has no parameter {unknown[0]}{known}")
        for key, value in values.items():
            with self.explaining(f"reading {key} = {value!r} as a number or an array"):
                numbers = _numbers(value)
            if np.ndim(numbers) > np.ndim(defaults[key]):
                raise self.mistake(f"{key} is one number, not {value!r}; decimals follow a point")
            defaults[key] = numbers
        return defaults

    def model_names(self) -> dict[str, Any]:
        """The definitions without the file's other names, which its functions carry with them."""
        names = (*REQUIRED, *_OPTIONAL.split())
        return {name: self.definitions[name] for name in names if name in self.definitions}

    def value(self, key: str, p: Parameters) -> Any:
        """A definition that may be a function of the parameters."""
        value = self.definitions[key]
        return value(p) if callable(value) else value

    def array(self, key: str, p: Parameters) -> np.ndarray:
        with self.explaining(f"reading `{key}`"):
            array = np.array(self.value(key, p), dtype=float)
        if not np.isfinite(array).all():
            raise self.mistake(f"`{key}` holds a value that is not finite")
        return array

    @contextmanager
    def explaining(self, action: str) -> Iterator[None]:
        """Turn any failure of the user's own code into one line that points into it."""
        try:
            yield
        except Exception as error:
            raise self.failure(action, error) from None

    def failure(self, action: str, error: Exception, advice: str = "") -> InputError:
        frame = self.frame(error)
        place = f" at line {frame.lineno}" if frame else ""
        code = f", in `{frame.line}`" if frame and frame.line and len(frame.line) < 80 else ""
        cause = " ".join(str(error).split()).rstrip(".")
        text = f"{action} failed{place}: {type(error).__name__}: {cause}{code}"
        return self.mistake(f"{text}. {advice}" if advice else text)

    def frame(self, error: BaseException) -> traceback.FrameSummary | None:
        """The last line of the user's that led to `error`."""
        codes = [getattr(each, "__code__", None) for each in self.definitions.values()]
        files = {str(self.path)} if self.path else {code.co_filename for code in codes if code}
        frames = traceback.extract_tb(error.__traceback__)
        return next((frame for frame in reversed(frames) if frame.filename in files), None)

    def mistake(self, text: str) -> InputError:
        subject = f"Model file {self.path}" if self.path else f"Model '{self.name}'"
        return InputError(f"{subject}: {text}. See docs/models.md.")


def _numbers(value: Any) -> Any:
    if np.ndim(value) == 0:
        return float(value)
    array = np.array(value, dtype=float)
    array.flags.writeable = False
    return array
