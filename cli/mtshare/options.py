"""Flags from dataclasses, so that a setting, its default and its help are written once."""

import dataclasses
import functools
import inspect
import typing
from collections.abc import Callable
from typing import Annotated, Any

import typer


def flags(command: Callable[..., None]) -> Callable[..., None]:
    """Turn each parameter whose default is a dataclass instance into one flag for each of its fields.

    The instance gives the defaults. Field `max_wait_s` becomes `--max-wait-s` and `MTSHARE_MAX_WAIT_S`. Its metadata
    may hold `help`, a `flag` and `envvar` of other names, and the `panel` of the help page. A tuple is a flag that
    repeats.
    """
    signature = inspect.signature(command, eval_str=True)
    groups: dict[str, Any] = {
        name: p.default for name, p in signature.parameters.items() if dataclasses.is_dataclass(p.default)
    }
    parameters = [p for name, p in signature.parameters.items() if name not in groups]
    for group, defaults in groups.items():
        hints = typing.get_type_hints(type(defaults))
        parameters += [_parameter(group, defaults, field, hints[field.name]) for field in dataclasses.fields(defaults)]

    @functools.wraps(command)
    def run(**given: Any) -> None:
        for group, defaults in groups.items():
            values = {field.name: given.pop(f"{group}__{field.name}") for field in dataclasses.fields(defaults)}
            given[group] = type(defaults)(**{name: _kept(getattr(defaults, name), v) for name, v in values.items()})
        command(**given)

    run.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {p.name: p.annotation for p in parameters}
    return run


def _parameter(group: str, defaults: Any, field: dataclasses.Field[Any], hint: Any) -> inspect.Parameter:
    flag = field.metadata.get("flag", "--" + field.name.replace("_", "-"))
    default = getattr(defaults, field.name)
    if typing.get_origin(hint) is tuple:
        hint, default = list[typing.get_args(hint)[0]] | None, list(default) or None  # type: ignore[misc]
    option = typer.Option(
        f"{flag}/--no-{flag[2:]}" if hint is bool and default else flag,
        help=field.metadata.get("help"),
        envvar=field.metadata.get("envvar", "MTSHARE_" + flag[2:].replace("-", "_").upper()),
        show_envvar=False,
        rich_help_panel=field.metadata.get("panel"),
    )
    name = f"{group}__{field.name}"
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[hint, option])


def _kept(default: Any, value: Any) -> Any:
    return tuple(value or ()) if isinstance(default, tuple) else value
