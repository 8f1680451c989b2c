import sys

import pytest

from benchmarks.errors import BenchmarkError
from benchmarks.processes import run


def test_peak_memory_is_the_programs_own_and_not_the_harnesss():
    held_here = b"x" * 2**27
    small, large = (run([sys.executable, "-S", "-c", f"b'x' * {size}"]).peak_mib for size in (1, len(held_here)))
    assert small < 128 < large


def test_a_failed_program_is_reported_with_its_last_words():
    with pytest.raises(BenchmarkError, match=r"status 1:\nno city"):
        run([sys.executable, "-S", "-c", "raise SystemExit('no city')"])
