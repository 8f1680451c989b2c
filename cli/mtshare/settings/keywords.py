"""Settings given as keyword arguments, under the names of their flags."""

import dataclasses
import difflib
import numbers
import os
import types
import typing
from collections.abc import Mapping, Sequence
from datetime import date, time
from pathlib import Path
from typing import Any

from mtshare_core.model.errors import InvalidFieldError

_EXPECTED = {
    bool: "True or False",
    int: "a whole number",
    float: "a number",
    str: "text",
    Path: "a path",
    tuple: "text, or a list of texts",
}
_ANY_OBJECT = ("policy", "taxis")
"""Those who use them check these, since they take objects that no flag could give."""


def flag_of(field: dataclasses.Field[Any]) -> str:
    """A setting's flag, such as `--max-wait-s`."""
    return str(field.metadata.get("flag", "--" + field.name.replace("_", "-")))


def with_keywords(groups: Sequence[Any], keywords: Mapping[str, Any], others: Sequence[str] = ()) -> list[Any]:
    """Copies of some dataclasses, each with the keywords that name its fields. `others` may be suggested too."""
    homes: dict[str, tuple[int, str]] = {}
    for number, group in enumerate(groups):
        for field in dataclasses.fields(group):
            as_flag = flag_of(field)[2:].replace("-", "_")
            homes |= dict.fromkeys(
                (field.name, as_flag, "from_" if as_flag == "from" else as_flag), (number, field.name)
            )
    changes: list[dict[str, Any]] = [{} for _ in groups]
    for given, value in keywords.items():
        if (home := homes.get(given.replace("-", "_"))) is None:
            raise InvalidFieldError(given, _no_such_setting(given, value, [*homes, *others]))
        number, name = home
        if name in changes[number]:
            raise InvalidFieldError(given, "is given twice, under two of its names")
        hint = typing.get_type_hints(type(groups[number]))[name]
        changes[number][name] = value if name in _ANY_OBJECT else _converted(given, value, hint)
    return [dataclasses.replace(group, **changed) for group, changed in zip(groups, changes, strict=True)]


def _no_such_setting(given: str, value: object, known: list[str]) -> str:
    if given.startswith("no_") and given[3:] in known:
        return f"is no setting. Did you mean {given[3:]}={not value}?"
    if close := difflib.get_close_matches(given, known, n=1) or [name for name in known if name.startswith(given)]:
        return f"is no setting. Did you mean {close[0]}?"
    return f"is no setting. Choose from {', '.join(sorted(known))}."


def _converted(name: str, value: Any, hint: Any) -> Any:
    """The value that the flag would give, so that `min_spare_s=300` makes the same summary as `--min-spare-s 300`."""
    kind, *optional = typing.get_args(hint) if isinstance(hint, types.UnionType) else (hint,)
    kind = typing.get_origin(kind) or kind
    value = value.item() if getattr(value, "shape", None) == () else value  # One of NumPy's numbers.
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if (value is None and optional) or kind not in _EXPECTED or (kind in (bool, str) and isinstance(value, kind)):
        return value
    if is_number and (kind is float or (kind is int and float(value).is_integer())):
        return kind(value)
    if kind is Path and isinstance(value, str | os.PathLike):
        return Path(value)
    if kind is str and isinstance(value, date | time):
        return value.isoformat()
    if kind is str and name == "bbox" and isinstance(value, list | tuple):
        return ",".join(map(str, value))
    if kind is tuple and isinstance(value, Mapping):
        return tuple(f"{role}={column}" for role, column in value.items())
    if kind is tuple and isinstance(value, str | list | tuple):
        return (value,) if isinstance(value, str) else tuple(map(str, value))
    raise InvalidFieldError(name, f"must be {_EXPECTED[kind]}, not {value!r:.60}")
