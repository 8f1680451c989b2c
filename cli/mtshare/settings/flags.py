"""Flags from dataclasses, so that a setting, its default and its help are written once."""

import dataclasses
import functools
import inspect
import typing
from collections.abc import Callable, Collection, Sequence
from typing import Annotated, Any

import typer

from mtshare.settings.keywords import flag_of
from mtshare_core.model.settings import SERVICE_DEFAULTS

Command = Callable[..., None]

_PANELS = {
    "BusSettings": "Topics",
    "ServerSettings": "Listening and access",
    "MatchingSettings": "Matching",
    "MapSettings": "The console's map",
}
"""For the fields of these groups that name no panel of their own."""


def flags(command: Command) -> Command:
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


def keyword_flags(groups: Sequence[Any], without: Collection[str] = ()) -> Callable[[Command], Command]:
    """Give a command one flag for each field of some dataclasses, and pass it those that were given as `**settings`."""

    def decorate(command: Command) -> Command:
        signature = inspect.signature(command, eval_str=True)
        own = [p for p in signature.parameters.values() if p.kind is not p.VAR_KEYWORD]
        added = [
            _parameter("setting", defaults, field, hints[field.name])
            for defaults in groups
            for hints in [typing.get_type_hints(type(defaults))]
            for field in dataclasses.fields(defaults)
            if field.name not in without
        ]

        @functools.wraps(command)
        def run(context: Any, **values: Any) -> None:
            given = (p.name for p in added if context.get_parameter_source(p.name).name != "DEFAULT")
            settings = {name.removeprefix("setting__"): values[name] for name in given}
            command(**{p.name: values[p.name] for p in own}, **settings)

        first = inspect.Parameter("context", inspect.Parameter.POSITIONAL_OR_KEYWORD, annotation=typer.Context)
        run.__signature__ = signature.replace(parameters=[first, *own, *added])  # type: ignore[attr-defined]
        run.__annotations__ = {p.name: p.annotation for p in (first, *own, *added)}
        return run

    return decorate


def _parameter(group: str, defaults: Any, field: dataclasses.Field[Any], hint: Any) -> inspect.Parameter:
    flag = flag_of(field)
    default = getattr(defaults, field.name)
    if typing.get_origin(hint) is tuple:
        hint, default = list[typing.get_args(hint)[0]] | None, list(default) or None  # type: ignore[misc]
    # A switch has a --no- form if it can be on without being given.
    negatable = hint == bool | None or (hint is bool and (default or getattr(SERVICE_DEFAULTS, field.name, False)))
    option = typer.Option(
        f"{flag}/--no-{flag[2:]}" if negatable else flag,
        metavar=field.metadata.get("metavar"),
        help=field.metadata.get("help"),
        envvar=field.metadata.get("envvar", "MTSHARE_" + flag[2:].replace("-", "_").upper()),
        show_envvar=False,
        rich_help_panel=field.metadata.get("panel") or _PANELS.get(type(defaults).__name__),
    )
    name = f"{group}__{field.name}"
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[hint, option])


def _kept(default: Any, value: Any) -> Any:
    return tuple(value or ()) if isinstance(default, tuple) else value
