"""Flags from dataclasses, so that a setting, its default and its help are written once.

Field `max_wait_s` becomes `--max-wait-s` and `MTSHARE_MAX_WAIT_S`. Its metadata may hold `help`, a `metavar`, a `flag`
and an `envvar` of other names, and the `panel` of the help page. A tuple is a flag that repeats.
"""

import dataclasses
import functools
import inspect
import typing
from collections.abc import Callable, Collection, Iterator, Sequence
from inspect import Parameter
from typing import Annotated, Any

import typer

from mtshare.settings.keywords import flag_of, key_of, kind_of, with_keywords
from mtshare_core.model.settings import SERVICE_DEFAULTS

Command = Callable[..., None]

CONTEXT = Parameter("context", Parameter.KEYWORD_ONLY, annotation=typer.Context)
SWITCHED_OFF = "off__"
"""Begins the parameter of a hidden `--no-` flag, which overrides a switch that a variable or a file has turned on."""

_PANELS = {
    "BusSettings": "Topics",
    "ServerSettings": "Listening and access",
    "MatchingSettings": "Matching",
    "PartitionSettings": "Partitions",
    "MapSettings": "The console's map",
}
"""For the fields of these groups that name no panel of their own."""


def flags(command: Command) -> Command:
    """Turn each parameter whose default is a dataclass instance into one flag for each of its fields."""
    parameters = parameters_of(command)
    groups = {p.name: p.default for p in parameters if dataclasses.is_dataclass(p.default)}
    own = [p for p in parameters if p.name not in groups]

    @functools.wraps(command)
    def run(**given: Any) -> None:
        values = {p.name: given.pop(p.name) for p in own}
        command(**values, **dict(zip(groups, with_keywords(list(groups.values()), given), strict=True)))

    return keyword_flags(list(groups.values()))(with_parameters(run, own))


def keyword_flags(groups: Sequence[Any], without: Collection[str] = ()) -> Callable[[Command], Command]:
    """Give a command one flag for each field of some dataclasses, and pass it those that were given as `**settings`."""

    def decorate(command: Command) -> Command:
        own = parameters_of(command)
        added = [parameter for defaults in groups for parameter in _parameters(defaults, without)]

        @functools.wraps(command)
        def run(**values: Any) -> None:
            given = [p.name for p in added if source_of(values[CONTEXT.name], p.name) != "DEFAULT"]
            settings = {name: values[name] for name in given if not name.startswith(SWITCHED_OFF)}
            settings |= {name.removeprefix(SWITCHED_OFF): False for name in given if name.startswith(SWITCHED_OFF)}
            command(**{p.name: values[p.name] for p in own}, **settings)

        return with_parameters(run, [*own, *added, *([] if CONTEXT in own else [CONTEXT])])

    return decorate


def source_of(context: typer.Context, name: str) -> str:
    """Where a parameter's value came from: COMMANDLINE, ENVIRONMENT, DEFAULT_MAP (the settings file) or DEFAULT."""
    source = context.get_parameter_source(name)
    return source.name if source else "DEFAULT"


def parameters_of(command: Command) -> list[Parameter]:
    """A command's named parameters."""
    parameters = inspect.signature(command, eval_str=True).parameters.values()
    return [p.replace(kind=p.KEYWORD_ONLY) for p in parameters if p.kind is not p.VAR_KEYWORD]


def with_parameters(command: Command, parameters: Sequence[Parameter]) -> Command:
    """Declare the parameters that Typer is to find in a function of `**values`."""
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {p.name: p.annotation for p in parameters}
    return command


def option_parameter(name: str, hint: Any, option: Any, default: Any) -> Parameter:
    """The parameter `name: Annotated[hint, option] = default`."""
    return Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[hint, option])


def _parameters(defaults: Any, without: Collection[str]) -> Iterator[Parameter]:
    hints = typing.get_type_hints(type(defaults))
    for field in dataclasses.fields(defaults):
        if field.name in without:
            continue
        flag, hint, default = flag_of(field), hints[field.name], getattr(defaults, field.name)
        kind, negation = kind_of(hint), f"--no-{flag[2:]}"
        if kind is tuple:
            hint, default = list[typing.get_args(hint)[0]] | None, list(default) or None  # type: ignore[misc]
        # The help shows a switch's --no- form only if the switch can be on without being given.
        shows_negation = kind is bool and (default is not False or getattr(SERVICE_DEFAULTS, field.name, False))
        option = typer.Option(
            f"{flag}/{negation}" if shows_negation else flag,
            metavar=field.metadata.get("metavar"),
            help=field.metadata.get("help"),
            envvar=field.metadata.get("envvar", f"MTSHARE_{key_of(flag).upper()}"),
            rich_help_panel=field.metadata.get("panel") or _PANELS.get(type(defaults).__name__),
        )
        yield option_parameter(field.name, hint, option, default)
        if kind is bool and not shows_negation:
            yield option_parameter(SWITCHED_OFF + field.name, bool, typer.Option(negation, hidden=True), False)
