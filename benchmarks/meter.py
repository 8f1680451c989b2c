"""Run a command, and write its status, seconds, CPU seconds and peak memory to a file.

A child's peak memory starts at its parent's, so the measured command is started from this small process.
"""

import json
import os
import sys
import time


def main(report: str, *command: str) -> None:
    started = time.perf_counter()
    _, status, usage = os.wait4(os.posix_spawnp(command[0], command, os.environ), 0)
    wall_s = time.perf_counter() - started
    peak_mib = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    with open(report, "w") as file:  # noqa: PTH123 (pathlib would add to this process's memory)
        json.dump([os.waitstatus_to_exitcode(status), wall_s, usage.ru_utime + usage.ru_stime, peak_mib], file)


if __name__ == "__main__":
    main(*sys.argv[1:])
