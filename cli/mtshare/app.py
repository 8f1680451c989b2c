"""The mtshare command."""

import atexit
import gc
import os
import sys
from typing import Annotated

import typer

from mtshare.commands.on_demand import CommandsOnDemand
from mtshare.terminal.encoding import print_in_any_encoding
from mtshare_core.model.errors import InvalidFieldError, MtShareError

_HELP = """Dispatch shared taxis, live or in a simulator.

Example: mtshare city build demo --out city

Each command has its own --help. Every flag can also be given as a variable, such as MTSHARE_MAX_WAIT_S, or in the
file of --config.
"""

app = typer.Typer(
    cls=CommandsOnDemand,
    help=_HELP,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"mtshare {version('mtshare')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    """Run the command. An error that is the user's to mend ends it with one message."""
    _start_and_end_quickly()
    print_in_any_encoding()
    try:
        app()
    except InvalidFieldError as error:
        sys.exit(f"mtshare: {error.field.replace('_', '-')}: {error.problem}")
    except (MtShareError, OSError) as error:
        sys.exit(f"mtshare: {error}")


def _start_and_end_quickly() -> None:
    """Loading the libraries is most of a short command, and of a service's restart."""
    # They make objects that last, which the collector would walk through again and again, and once more at the exit.
    gc.set_threshold(200_000, 1, 1)
    atexit.register(gc.freeze)
    # The threads of NumPy's and SciPy's BLAS spin as they start, and nothing here gives them work.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
