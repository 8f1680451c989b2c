"""Settings given by name, as Python's keywords or a file's keys, and checked against their types."""

import contextlib
import dataclasses
import difflib
import numbers
import os
import sys
import types
import typing
from collections.abc import Collection, Mapping, Sequence
from datetime import date, datetime, time
from pathlib import Path
from typing import Any

from mtshare.settings.promises import PROMISES, PromiseSet
from mtshare_core.model.errors import InvalidFieldError
from mtshare_core.model.settings import DispatchSettings

_EXPECTED = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text",
    Path: "a path",
    tuple: "text, or a list of texts",
    datetime: "a local time such as 2025-01-06T08:00",
}
_ANY_OBJECT = ("policy", "taxis", "rider_choice")
"""Those who use them check these, since they take objects that no flag could give."""


def flag_of(field: dataclasses.Field[Any]) -> str:
    """A setting's flag, such as `--max-wait-s`."""
    return str(field.metadata.get("flag", "--" + field.name.replace("_", "-")))


def key_of(name: str) -> str:
    """One spelling for a flag, a keyword and a file's key: `--max-wait-s` is `max_wait_s`, and `from_` is `from`."""
    return name.replace("-", "_").strip("_")


def with_keywords(groups: Sequence[Any], keywords: Mapping[str, Any], others: Sequence[str] = ()) -> list[Any]:
    """Copies of some dataclasses, each with the keywords that name its fields. `others` may be suggested too.

    Where one of the groups is a `PromiseSet`, the dispatch settings start from the defaults that it names.
    """
    homes = {
        key: (number, field.name)
        for number, group in enumerate(groups)
        for field in dataclasses.fields(group)
        for key in (field.name, key_of(flag_of(field)))
    }
    changes: list[dict[str, Any]] = [{} for _ in groups]
    for given, value in keywords.items():
        if (home := homes.get(key_of(given))) is None:
            raise InvalidFieldError(given, no_such_setting(given, value, [*homes, *others]))
        number, name = home
        if name in changes[number]:
            raise InvalidFieldError(given, "is given twice, under two of its names")
        hint = typing.get_type_hints(type(groups[number]))[name]
        changes[number][name] = value if name in _ANY_OBJECT else converted(given, value, hint)
    defaults = list(groups)
    for group, changed in zip(groups, changes, strict=True):
        if isinstance(group, PromiseSet):
            promised = PROMISES[dataclasses.replace(group, **changed).promises]
            defaults = [promised if isinstance(one, DispatchSettings) else one for one in groups]
    return [dataclasses.replace(group, **changed) for group, changed in zip(defaults, changes, strict=True)]


def no_such_setting(given: str, value: object, known: Collection[str]) -> str:
    """What to say of an unknown name: the nearest of those that are known."""
    key = key_of(given).lower()
    if key.startswith("no_") and key[3:] in known:
        return f"is no setting. Did you mean {key[3:]}={not value}?"
    if close := difflib.get_close_matches(key, known, n=1) or [name for name in known if name.startswith(key)]:
        return f"is no setting. Did you mean {close[0]}?"
    return f"is no setting. Choose from {', '.join(sorted(known))}."


def kind_of(hint: Any) -> Any:
    """A hint's plain type: `int` for `int | None`, and `tuple` for any flag that repeats."""
    kind = typing.get_args(hint)[0] if typing.get_origin(hint) in (types.UnionType, typing.Union) else hint
    kind = typing.get_origin(kind) or kind
    return tuple if kind is list else kind


def converted(name: str, value: Any, hint: Any) -> Any:
    """The value that the flag would give, so that `min_spare_s=300` makes the same summary as `--min-spare-s 300`."""
    kind = kind_of(hint)
    value = value.item() if getattr(value, "shape", None) == () else value  # One of NumPy's numbers.
    if (value is None and type(None) in typing.get_args(hint)) or kind not in _EXPECTED:
        return value
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if is_number and isinstance(value, int) and abs(value) > sys.float_info.max:
        raise InvalidFieldError(name, "is far too large")
    if is_number and (kind is float or (kind is int and float(value).is_integer())):
        return kind(value)
    if kind in (bool, str) and isinstance(value, kind):
        return value
    if kind is Path and isinstance(value, str | os.PathLike):
        return Path(value)
    if kind is str and isinstance(value, date | time):
        return value.isoformat()
    if kind is str and isinstance(value, list | tuple):  # Such as a box, or a list of brokers.
        return ",".join(map(str, value))
    if kind is tuple and isinstance(value, Mapping):
        return tuple(f"{role}={column}" for role, column in value.items())
    if kind is tuple and isinstance(value, str | list | tuple):
        return (value,) if isinstance(value, str) else tuple(map(str, value))
    if kind is datetime:
        with contextlib.suppress(ValueError):
            return datetime.fromisoformat(str(value))
    raise InvalidFieldError(name, f"must be {_EXPECTED[kind]}, not {value!r:.60}")
