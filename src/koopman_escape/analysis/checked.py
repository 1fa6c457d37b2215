"""Keywords as options, or one short message."""

from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from koopman_escape.errors import InputError, option

Kind = TypeVar("Kind", bound=BaseModel)


def checked(kind: type[Kind], given: Mapping[str, Any]) -> Kind:
    try:
        return kind(**given)
    except ValidationError as error:
        first = error.errors()[0]
        name = str(first["loc"][0])
        if first["type"] == "extra_forbidden":
            known = ", ".join(kind.model_fields)
            raise InputError(f"There is no option {name!r}. The options are: {known}.") from None
        raise InputError(f"{option(name)} cannot be {first['input']!r}. {first['msg']}.") from None
