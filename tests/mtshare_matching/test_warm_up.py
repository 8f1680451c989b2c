import subprocess
import sys
from pathlib import Path

import pytest

from tests.end_to_end.town import save_town


@pytest.mark.parametrize("has_turns", [False, True])
def test_no_call_waits_for_a_kernel_once_a_service_is_ready(tmp_path, has_turns):
    city = Path(__file__).parents[1] / "formats/2/city" if has_turns else save_town(tmp_path / "city")
    # In a process of its own, since other tests have loaded kernels into this one.
    command = [sys.executable, Path(__file__).with_name("late_kernels.py"), city]
    assert subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout.split() == []
