"""What a test may need from outside the project. Without it the test skips, except in CI, where it fails."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]


def need(present, reason):
    if present:
        return
    if os.environ.get("CI"):
        pytest.fail(f"CI must have this: {reason}")
    pytest.skip(reason)


def shared_path(*parts):
    path = ROOT.parent.joinpath("shared", *parts)
    need(path.exists(), f"needs ../shared/{'/'.join(parts)}")
    return path
