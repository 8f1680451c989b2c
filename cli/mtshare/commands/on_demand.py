"""The list of commands. Each is loaded only when it is used, since loading them all is a tenth of a service's start."""

import functools
import importlib
from collections.abc import Iterator, Mapping
from typing import Any

import typer
from typer.core import TyperGroup

from mtshare.settings.config_option import make_configurable

# Each has a module of its name here, with a function of that name or, for a group of commands, an `app`.
_COMMANDS = "demand", "simulate", "compare", "sweep", "size", "route", "replay", "up"
_GROUPS = "city", "fleet", "closures", "serve", "archive", "log"


class CommandsOnDemand(TyperGroup):
    """The `mtshare` command."""

    def __init__(self, **options: Any) -> None:
        by_name: Any = _ByName()
        super().__init__(**options | {"commands": by_name})


class _ByName(Mapping[str, Any]):
    def __getitem__(self, name: str) -> Any:
        if name not in (*_COMMANDS, *_GROUPS):
            raise KeyError(name)
        return _load(name)

    def __iter__(self) -> Iterator[str]:
        return iter((*_COMMANDS, *_GROUPS))

    def __len__(self) -> int:
        return len(_COMMANDS) + len(_GROUPS)


@functools.cache
def _load(name: str) -> Any:
    module = importlib.import_module(f"mtshare.commands.{name}")
    parent = typer.Typer(rich_markup_mode="markdown")
    if name in _GROUPS:
        parent.add_typer(module.app, name=name)
    else:
        parent.command()(getattr(module, name))
    make_configurable(parent)
    return typer.main.get_group(parent).commands[name]
