"""What every command gets: compiled kernels, `--config`, and a variable for each flag, which beats the file."""

import copy
import functools
import typing
from inspect import Parameter
from pathlib import Path
from typing import Any

import typer

from mtshare.kernels import compile_once
from mtshare.settings.file import SettingsFile
from mtshare.settings.flags import CONTEXT, Command, option_parameter, parameters_of, source_of, with_parameters
from mtshare.settings.keywords import kind_of
from mtshare_core.model.errors import InvalidFieldError
from mtshare_io.errors import FileError

_METAVARS = {int: "N", float: "X", Path: "PATH", str: "TEXT", tuple: "TEXT"}


def make_configurable(app: typer.Typer) -> None:
    """Give the option and the variables to every command of an app and of its groups."""
    for command in app.registered_commands:
        if command.callback is not None:
            command.callback = _configurable(command.callback)
    for group in app.registered_groups:
        if group.typer_instance is not None:
            make_configurable(group.typer_instance)


def is_shared(context: typer.Context, name: str) -> bool:
    """Whether a parameter's value came from the top of the settings file, and so was meant for other commands too."""
    if source_of(context, name) != "DEFAULT_MAP":
        return False
    return name not in context.obj.values_for(_command_name(context), shared=False)


def _configurable(command: Command) -> Command:
    own = parameters_of(command)

    @functools.wraps(command)
    def run(**values: Any) -> None:
        context = values[CONTEXT.name]
        compile_once()
        try:
            command(**{p.name: values[p.name] for p in own})
        except InvalidFieldError as error:
            if source_of(context, error.field) == "DEFAULT_MAP":
                raise FileError(context.obj.path, str(error)) from None
            raise

    option = typer.Option(metavar="FILE", help="A TOML file of settings.", callback=_read_file, is_eager=True)
    config = option_parameter("config", Path | None, option, None)
    return with_parameters(run, [*map(_completed, [*own, config]), *([] if CONTEXT in own else [CONTEXT])])


def _completed(parameter: Parameter) -> Parameter:
    """An option with its variable, and in the form that all have on the help page."""
    hint, option, *_ = *typing.get_args(parameter.annotation), None, None
    if not isinstance(option, typer.models.OptionInfo) or option.hidden:
        return parameter
    option = copy.copy(option)
    option.envvar, option.show_envvar = option.envvar or f"MTSHARE_{parameter.name.upper()}", False
    option.metavar = option.metavar or _METAVARS.get(kind_of(hint))
    option.show_default = parameter.default != "" and parameter.default is not False
    return option_parameter(parameter.name, hint, option, parameter.default)


def _read_file(context: typer.Context, path: Path | None) -> Path | None:
    if path is not None:
        context.obj = SettingsFile(Path(path), context.find_root().command)
        context.default_map = context.obj.values_for(_command_name(context))
    return path


def _command_name(context: Any) -> str:
    return f"{_command_name(context.parent)} {context.info_name}".strip() if context.parent else ""
