"""The settings file. Its keys are the commands' own flags and arguments, so a new flag needs no entry here."""

import difflib
import os
import re
import typing
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import typer

from mtshare.settings.flags import CONTEXT, SWITCHED_OFF
from mtshare.settings.keywords import converted, key_of, kind_of, no_such_setting
from mtshare_core.model.errors import InvalidFieldError
from mtshare_io.errors import FileError, shown
from mtshare_io.toml_files import read_toml

_PATH_AS_TEXT = re.compile(r".*_(file|dir|ca|cert|pages)|(tls|kafka)_key")
"""The settings that are paths, besides those of the type `Path`."""
_NOT_SETTINGS = (CONTEXT.name, "config")


class Setting(NamedTuple):
    """A command's flag or argument."""

    parameter: str
    hint: Any
    keys: tuple[str, ...]
    """Its names in a file. Where a file has several, the last of these counts."""


class SettingsFile:
    """A TOML file, checked as a whole whichever command reads it.

    A key at the top is for every command that has the setting. A table such as `[simulate]`, `[serve]` or
    `[serve.matching]` is for those commands alone, and overrides the top.
    """

    def __init__(self, path: Path, root: Any) -> None:
        """`root` is the `mtshare` command, as `typer.main.get_command` gives it."""
        self.path = path
        self._commands = dict(_commands(root))
        self._tables: dict[str, dict[str, Any]] = {}
        is_empty = path.is_file() and not path.stat().st_size
        self._take("", {} if is_empty else read_toml(path, 'flex = 1.4, or kafka = "localhost:9092"'))

    def settings_of(self, command: str) -> list[Setting]:
        """The settings of a command such as `serve matching`."""
        return self._commands[command]

    def values_for(self, command: str, shared: bool = True) -> dict[str, Any]:
        """The values for a command, by their parameters' names. Without `shared`, only those of its own tables."""
        # `simulate` and `up` have different defaults, and one file is to mean the same to both.
        tables = [{"promises": "service"}, self._tables[""]] if shared else []
        tables += [self._tables[name] for name in sorted(self._tables) if name and _is_within(command, name)]
        values = {
            setting.parameter: self._value(setting, key, table[key])
            for table in tables
            for setting in self._commands[command]
            for key in setting.keys
            if key in table
        }
        return {name: value for name, value in values.items() if value is not None}

    def _take(self, name: str, entries: Mapping[str, Any]) -> None:
        table = self._tables.setdefault(name, {})
        known = self._known(name)
        for given, value in entries.items():
            key, inner = key_of(given), f"{name} {given}".strip()
            if isinstance(value, dict) and inner and self._known(inner):
                self._take(inner, value)
            elif key not in known:
                raise self._unknown(name, given, value)
            elif same := [other for other in table if other == key or _are_aliases(known[key], other, key)]:
                raise FileError(self.path, f"{given} is given twice, also as {same[0]}. Keep one.")
            else:
                self._value(known[key], given, value)
                table[key] = value

    def _known(self, table: str) -> dict[str, Setting]:
        """The keys that a table may have."""
        commands = (settings for command, settings in self._commands.items() if _is_within(command, table))
        known: dict[str, Setting] = {}
        for setting in (setting for settings in commands for setting in settings):
            known = dict.fromkeys(setting.keys, setting) | known
        return known

    def _unknown(self, table: str, given: str, value: Any) -> FileError:
        name, where = shown(given), f" in [{table.replace(' ', '.')}]" if table else ""
        if table and key_of(given) in self._known(""):
            return FileError(self.path, f"{name}{where} is no setting of `mtshare {table}`. Move it above all tables.")
        if isinstance(value, dict) and "column" not in given:  # Only the columns' names are given as a table.
            close = difflib.get_close_matches(f"{table} {given}".strip(), self._commands, n=1)
            advice = f"Did you mean [{close[0].replace(' ', '.')}]?" if close else "Put its settings above all tables."
            return FileError(self.path, f"the table [{name}]{where} names no command. {advice}")
        advice = no_such_setting(given, value, self._known(table))
        return FileError(
            self.path, f"{name}{where} " + advice.replace("=True", " = true").replace("=False", " = false")
        )

    def _value(self, setting: Setting, key: str, value: Any) -> Any:
        is_path = kind_of(setting.hint) is Path or _PATH_AS_TEXT.fullmatch(setting.keys[0])
        try:
            if is_path and isinstance(value, str) and re.search(r"[\x00-\x1f]", value):
                raise InvalidFieldError(
                    key, "has a backslash that TOML reads as an escape. Put the path in 'single quotes'"
                )
            result = converted(key, value, Path if is_path else setting.hint)
        except InvalidFieldError as error:
            raise FileError(self.path, f"{error.field} {error.problem}.") from None
        if not is_path:
            return result
        if value == "" or (setting.parameter, value) == ("roads", "demo"):
            return None if value == "" and kind_of(setting.hint) is Path else value
        result = self.path.parent / os.path.expanduser(result)  # noqa: PTH111 (`Path.expanduser` raises for an unknown user)
        return result if kind_of(setting.hint) is Path else str(result)


def _is_within(command: str, table: str) -> bool:
    return command.split()[: len(table.split())] == table.split()


def _are_aliases(setting: Setting, one: str, other: str) -> bool:
    """`policy` and `policies` are not, since a file may give the first to `simulate` and the second to `compare`."""
    return {one, other} <= set(setting.keys) and kind_of(setting.hint) is not tuple


def _commands(command: Any, words: str = "") -> Iterator[tuple[str, list[Setting]]]:
    if isinstance(command, typer.core.TyperGroup):
        for name, inner in command.commands.items():
            yield from _commands(inner, f"{words} {name}".strip())
        return
    hints = typing.get_type_hints(command.callback)
    settings = []
    for parameter in command.params:
        if parameter.name not in _NOT_SETTINGS and not parameter.name.startswith(SWITCHED_OFF):
            is_argument = isinstance(parameter, typer.core.TyperArgument)
            names = (
                [(parameter.metavar or parameter.name).lower()] if is_argument else [*parameter.opts, parameter.name]
            )
            settings.append(Setting(parameter.name, hints[parameter.name], tuple(dict.fromkeys(map(key_of, names)))))
    yield words, settings
