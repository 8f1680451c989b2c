"""How the shipped code stands on its libraries: by their public names, and within their major release."""

import ast
import tomllib

from packaging.requirements import Requirement

from tests.needs import ROOT

REACH_INTO_NUMBA = ("compiled.py", "intrinsics.py")
OF_NAMED_TUPLES = {"_asdict", "_field_defaults", "_fields", "_make", "_replace"}


def is_private(name):
    return name.startswith("_") and not name.endswith("__") and name not in OF_NAMED_TUPLES


def defined_names(tree):
    for node in ast.walk(tree):
        match node:
            case ast.FunctionDef(name) | ast.AsyncFunctionDef(name) | ast.ClassDef(name) | ast.Name(name, ast.Store()):
                yield name
            case ast.Attribute(ast.Name("self"), name, ast.Store()):
                yield name


def foreign_private_names(tree, ours):
    for node in ast.walk(tree):
        match node:
            case ast.Attribute(attr=name) | ast.Call(
                ast.Name("getattr" | "hasattr" | "setattr"), [_, ast.Constant(str(name)), *_]
            ):
                names = {name} - ours
            case ast.Import(aliases):
                names = {part for alias in aliases for part in alias.name.split(".")}
            case ast.ImportFrom(module, aliases) if not module.startswith("mtshare"):
                names = {*module.split("."), *(alias.name for alias in aliases)}
            case _:
                names = set()
        yield from filter(is_private, names)


def test_each_way_of_reaching_into_a_library_is_noticed():
    tree = ast.parse(
        "import a._b\nfrom c._d import _e\nf._g\ngetattr(f, '_h')\nself._own = self._i._replace()\nself._own"
    )
    assert set(foreign_private_names(tree, set(defined_names(tree)))) == {"_b", "_d", "_e", "_g", "_h", "_i"}


def test_shipped_code_uses_no_private_name_of_a_library():
    paths = [path for folder in ("cli", "libs", "services") for path in (ROOT / folder).rglob("*.py")]
    written = [path for path in paths if "_pb2" not in path.name and path.name not in REACH_INTO_NUMBA]
    trees = {path: ast.parse(path.read_text("utf-8")) for path in written}
    ours = {name for tree in trees.values() for name in defined_names(tree)}
    assert [(path.name, name) for path, tree in trees.items() for name in foreign_private_names(tree, ours)] == []


def test_every_library_is_bounded_below_a_major_release_and_only_numba_more_narrowly():
    for needed in map(Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]):
        bounds = [one.version for one in needed.specifier if one.operator == "<"]
        assert [bound.isdecimal() for bound in bounds] == [needed.name != "numba"], needed
