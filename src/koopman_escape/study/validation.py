"""From a raw config to `Settings`, or to one short message."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from koopman_escape.errors import InputError
from koopman_escape.study.settings import Settings


def validated(config: Mapping[str, Any]) -> Settings:
    try:
        return Settings.model_validate(config)
    except ValidationError as error:
        raise InputError(_explain(error.errors()[0])) from None


def suggestion(word: str, known: Iterable[str]) -> str:
    close = get_close_matches(word.lower(), list(known), n=1, cutoff=0.55)
    return f"Did you mean '{close[0]}'?" if close else f"Known here: {', '.join(known)}."


def _explain(error: Any) -> str:
    # Unions add the name of each alternative to the location; those are no keys.
    keys = [str(part) for part in error["loc"] if isinstance(part, str) and "[" not in part]
    name = ".".join(keys)
    if error["type"] == "extra_forbidden":
        return f"Unknown setting '{name}'. {suggestion(keys[-1], _keys_of(keys[:-1]))}"
    if error["type"] == "missing":
        return f"The setting '{name}' is missing."
    if error["type"] == "too_short" and not error["input"]:
        return f"The setting '{name}' is empty. Give at least one value."
    reason = error["msg"].removeprefix("Value error, ").replace("Input should", "should")
    return f"The setting '{name}' is {error['input']!r}, but {reason}."


def _keys_of(path: list[str]) -> list[str]:
    section: Any = Settings
    for key in path:
        if key in section.model_fields:
            section = _section_in(section.model_fields[key].annotation)
    return list(section.model_fields)


def _section_in(annotation: Any) -> Any:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_section_in, get_args(annotation))), None)
