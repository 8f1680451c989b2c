"""Holds processes to a share of a core, as a container's CPU limit does, without the rights that a cgroup needs."""

import asyncio
import os
import signal
import time
from collections.abc import Sequence

from benchmarks.live.child import Parent

_BURST_S = 0.1
"""Unused time is saved up for so long, which is the period of Linux's own limit."""
_LOOK_EVERY_S = 0.004


async def hold_to_share(pids: Sequence[int], core_share: float, after_s: float, parent: Parent) -> None:
    """Stop each process while it is over its share. What it takes too much between two looks, it pays back."""
    parent.send("started")
    await asyncio.sleep(after_s)
    used_s, credit_s = {pid: _cpu_s(pid) for pid in pids}, dict.fromkeys(pids, 0.0)
    stopped: set[int] = set()
    looked_at = time.monotonic()
    try:
        while not parent.wants_stop.is_set():
            await asyncio.sleep(_LOOK_EVERY_S)
            earned_s, looked_at = ((now := time.monotonic()) - looked_at) * core_share, now
            for pid in pids:
                spent_s, used_s[pid] = (cpu_s := _cpu_s(pid)) - used_s[pid], cpu_s
                credit_s[pid] = min(credit_s[pid] + earned_s - spent_s, _BURST_S * core_share)
                if (credit_s[pid] < 0) != (pid in stopped):
                    os.kill(pid, signal.SIGCONT if pid in stopped else signal.SIGSTOP)
                    stopped ^= {pid}
    finally:
        for pid in stopped:
            os.kill(pid, signal.SIGCONT)


def _cpu_s(pid: int) -> float:
    """Linux's CPU clock of a process, as `clock_getcpuclockid` names it. `/proc` counts only in steps of 10 ms."""
    return time.clock_gettime((~pid << 3) | 2)
