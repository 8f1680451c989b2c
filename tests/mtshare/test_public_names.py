import inspect
import json
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import pytest
import typer

import mtshare
import mtshare_core
from mtshare.app import app
from tests.end_to_end.town import corner, save_town
from tests.needs import ROOT

RELEASES = {path.stem: json.loads(path.read_text()) for path in sorted(Path(__file__).parent.glob("release_*.json"))}
"""For each release, each command's flags, and each public name's parameters in their order."""


@pytest.mark.parametrize(
    ("release", "words"), [(name, words) for name in RELEASES for words in RELEASES[name]["flags"]]
)
def test_a_command_keeps_every_released_flag(release, words):
    command = typer.main.get_command(app)
    for word in words.split():
        command = command.get_command(typer.Context(command), word)
    flags = {flag for parameter in command.params for flag in parameter.opts + parameter.secondary_opts}
    assert set(RELEASES[release]["flags"][words].split()) - flags == set()


@pytest.mark.parametrize("release", RELEASES)
def test_every_released_name_is_there_and_takes_its_arguments_in_their_order(release):
    for path, parameters in RELEASES[release]["names"].items():
        holder_path, _, name = path.rpartition(".")
        holder, released = pkgutil.resolve_name(holder_path), parameters.split()
        assert name in (*dir(holder), *inspect.get_annotations(holder)), path
        if released:
            now = inspect.signature(getattr(holder, name)).parameters
            if released[-1] in now and now[released[-1]].kind is inspect.Parameter.VAR_KEYWORD:
                released.pop()  # `**settings` is still there, and new keywords can only stand before it.
            assert list(now)[: len(released)] == released, path


@pytest.mark.parametrize("package", [mtshare, mtshare_core])
def test_every_public_name_can_be_imported_and_no_other_is_lent(package):
    assert [getattr(getattr(package, name), "__name__", name) for name in package.__all__] == package.__all__
    assert dir(package) == sorted(package.__all__)
    assert not hasattr(package, "Ledger")


def test_the_command_loads_no_heavy_library_before_it_needs_one():
    code = "import sys, typer, mtshare.app; list(typer.main.get_command(mtshare.app.app).commands.values()); "
    code += "print(sorted({'grpc', 'numba', 'numpy', 'polars'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"


def test_the_example_of_an_embedded_dispatcher_books_a_ride(tmp_path, monkeypatch, capsys):
    save_town(tmp_path / "city")
    monkeypatch.chdir(tmp_path)
    code = re.search(r"```python\n(.*?)```", (ROOT / "docs/internals/architecture.md").read_text(), re.DOTALL)[1]
    corners = iter([corner(0, 0), corner(2, 0), corner(8, 0)])
    exec(re.sub(r"\(-73\.\d+, 40\.\d+\)", lambda _: repr(next(corners)), code))
    assert capsys.readouterr().out == "cab-1 assigned\n"
