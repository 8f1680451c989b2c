"""Write the pages that list the commands, flags, calls and metrics, from the code's own help and comments."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import typer
from prometheus_client import Counter, Gauge, Histogram

from mtshare.app import app
from mtshare_api.openapi_comments import comment_on
from mtshare_api.v1 import dispatch_service_pb2
from mtshare_core.model.errors import plain_number
from mtshare_matching.access import ROLES
from mtshare_runtime import metrics
from mtshare_runtime.auth import Role

FOLDER = Path(__file__).parents[1] / "docs/reference"

_COMMANDS_HEAD = """# Commands and flags

`make reference` writes this page from the code. A default is in brackets, unless it is none, off or 0. A flag can also
be [a variable or a key in a file](settings.md). `mtshare COMMAND --help` lists all that one command takes."""

_CALLS_HEAD = """# Calls

`make reference` writes this page from the code. These are the calls of `mtshare.v1.DispatchService`. The
[protos](../../proto/mtshare/v1) describe every field, and [api.md](api.md) has the conventions, errors and limits.
Operators and services may make every call. The [other roles](api.md#roles) that may are in brackets."""

_METRICS_HEAD = """# Metrics

`make reference` writes this page from the code. [The guide](../guide/deploy.md#watch) says how to scrape these."""

_UNGROUPED = "Other shared flags"


def pages() -> dict[Path, str]:
    """Each generated page with the text that it should have."""
    return {
        FOLDER / "commands.md": "\n\n".join([_COMMANDS_HEAD, *_command_sections()]) + "\n",
        FOLDER / "calls.md": "\n\n".join([_CALLS_HEAD, "\n".join(_call_lines())]) + "\n",
        FOLDER / "metrics.md": "\n\n".join([_METRICS_HEAD, "\n".join(_metric_lines())]) + "\n",
    }


def _call_lines() -> Iterator[str]:
    for method in dispatch_service_pb2.DESCRIPTOR.services_by_name["DispatchService"].methods:
        roles = ", ".join(sorted(role for role in ROLES[method.name] if role is not Role.OPERATOR))
        yield f"- `{method.name}`{f' ({roles})' if roles else ''}: {comment_on(method.full_name)}"


def _metric_lines() -> Iterator[str]:
    for metric in vars(metrics).values():
        if isinstance(metric, Counter | Gauge | Histogram):
            for family in metric.describe():
                yield f"- `{family.name}{'_total' * isinstance(metric, Counter)}`: {family.documentation}"


def _command_sections() -> Iterator[str]:
    """A flag is listed once: under its command, or, if several take it, under its heading in `--help`."""
    commands = dict(_commands(typer.main.get_command(app)))
    takers: dict[tuple[str, str], dict[str, Any]] = defaultdict(dict)
    for name, command in commands.items():
        for parameter in command.params:
            if not parameter.hidden:
                takers[_spelling(parameter), parameter.help][name] = parameter

    own: dict[str, list[str]] = defaultdict(list)
    shared: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for (spelling, text), parameters in takers.items():
        line = f"- `{spelling}`{_defaults(parameters, commands)}: {text}"
        if len(parameters) == 1:
            own[next(iter(parameters))].append(line)
        else:
            panel = next(iter(parameters.values())).rich_help_panel or _UNGROUPED
            shared[panel][_listed(parameters, commands)].append(line)

    yield "## Commands"
    for name, command in commands.items():
        yield f"### {name}"
        yield " ".join(command.help.split("\n\n")[0].split())
        if own[name]:
            yield "\n".join(own[name])
    yield "## Flags that several commands take"
    for panel in sorted(shared, key=lambda panel: panel == _UNGROUPED):
        yield f"### {panel}"
        for names, lines in shared[panel].items():
            yield f"Of {names}:"
            yield "\n".join(lines)


def _commands(command: Any, *path: str) -> Iterator[tuple[str, Any]]:
    if not hasattr(command, "commands"):
        yield " ".join(path), command
    for name, subcommand in getattr(command, "commands", {}).items():
        yield from _commands(subcommand, *path, name)


def _spelling(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        return str(parameter.metavar or parameter.name).upper()
    return "/".join([*parameter.opts, *parameter.secondary_opts])


def _defaults(parameters: dict[str, Any], commands: Collection[str]) -> str:
    """The commonest default first, and then any other with the commands that have it."""
    names_by_default = defaultdict(list)
    for name, parameter in parameters.items():
        names_by_default[_value(parameter.default)].append(name)
    usual, *others = sorted(names_by_default, key=lambda default: -len(names_by_default[default]))
    if not others and usual in ("none", "off", "0"):
        return ""
    exceptions = [f"{default} in {_listed(names_by_default[default], commands)}" for default in others]
    return f" ({'; '.join([usual, *exceptions])})"


def _value(default: object) -> str:
    if isinstance(default, bool):
        return "on" if default else "off"
    if isinstance(default, float):
        return plain_number(default).replace(",", "")
    return "none" if default in (None, "") else str(default)


def _listed(names: Collection[str], commands: Collection[str]) -> str:
    """A group such as `serve` stands for its subcommands if all of them are meant."""
    if len(names) == len(commands):
        return "every command"
    partial_groups = {name.split()[0] for name in commands if name not in names}
    short = [name if name.split()[0] in partial_groups else name.split()[0] for name in names]
    return ", ".join(f"`{name}`" for name in dict.fromkeys(short))


if __name__ == "__main__":
    for page, content in pages().items():
        page.write_text(content, encoding="utf-8")
