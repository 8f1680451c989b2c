import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.needs import ROOT


@pytest.fixture(scope="package")
def image_home(tmp_path_factory):
    """The image's working folder, made by the commands of the Dockerfile's last RUN."""
    home = tmp_path_factory.mktemp("home")
    step = (ROOT / "Dockerfile").read_text().replace("\\\n", "").rpartition("\nRUN ")[2].partition("\n")[0]
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    built = subprocess.run(step, shell=True, cwd=home, env=os.environ | {"PATH": path}, capture_output=True, text=True)
    assert built.returncode == 0, built.stderr
    return home
