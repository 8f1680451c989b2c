"""The pages' files, as the type checker and an installed wheel find them."""

import subprocess
import sys
import zipfile
from pathlib import Path

from tests.needs import ROOT

PAGE = ROOT / "services/mtshare_console/page"


def test_every_script_in_a_folder_asks_for_the_type_checker():
    scripts = [*PAGE.glob("*/*.js"), *ROOT.glob("examples/web/*.js")]
    assert scripts
    assert [path.name for path in scripts if not path.read_text("utf-8").startswith("// @ts-check\n")] == []


def test_wheel_holds_every_file_of_the_pages(tmp_path):
    uv = Path(sys.executable).with_name("uv")
    subprocess.run([uv, "build", "--quiet", "--wheel", "--out-dir", tmp_path, ROOT], check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        held = {name.removeprefix("mtshare_console/page/") for name in wheel.namelist()}
    assert {path.relative_to(PAGE).as_posix() for path in PAGE.rglob("*.*")} - held == set()
