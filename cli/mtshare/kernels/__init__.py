"""Compiling every kernel at one time, so that no later command or service waits for the compiler."""

import functools
import subprocess
import sys

from mtshare_core.model.errors import MtShareError


@functools.cache
def compile_once() -> None:
    """Compile, unless that has been done for this code and this processor. It takes milliseconds to find out."""
    from mtshare.kernels.stamps import Stamps

    # In a process of its own, which may fork, and which has loaded none of the outdated kernels.
    if Stamps.of_cache() and subprocess.run([sys.executable, "-P", "-m", __name__], check=False).returncode:
        raise MtShareError("The kernels were not all compiled. The next command goes on from where this one stopped.")
