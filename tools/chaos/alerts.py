"""Make each alert fire under a real Prometheus, by a real fault. The exit status is 1 if one does not."""

import argparse
import asyncio
import contextlib
import shutil
import sys
import tempfile
import time
from pathlib import Path

import uvloop

from mtshare.terminal.interrupts import stop_on_sigterm
from mtshare_core.model.errors import MtShareError
from mtshare_runtime.logs import configure_logs
from tools.chaos.alert_faults import FAULTS, Drill
from tools.chaos.cluster import Rig
from tools.chaos.history import Evidence
from tools.chaos.prometheus import Prometheus
from tools.chaos.topic_recorder import TopicRecorder
from tools.chaos.trial import recover, set_stage
from tools.chaos.workload import Workload, make_workload
from tools.kafka.jars import BrokerError

_PATIENCE_S = 120


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.chaos.alerts", description=__doc__)
    parser.add_argument("--only", choices=FAULTS, nargs="+", metavar="ALERT", help=f"of {', '.join(FAULTS)}")
    only = parser.parse_args().only
    if not shutil.which("prometheus"):
        sys.exit("This needs Prometheus. On Debian: apt install prometheus")
    stop_on_sigterm()
    configure_logs("alerts", "error")
    folder = Path(tempfile.mkdtemp(prefix="mtshare-alerts-"))
    try:
        workload = make_workload(folder / "city", Path("demo"), None, fleet=400, rate=3)
        passed = uvloop.run(_drill_all(workload, folder, [name for name in FAULTS if not only or name in only]))
    except (MtShareError, BrokerError, KeyboardInterrupt) as error:
        sys.exit(f"{str(error) or 'Interrupted.'} The logs are in {folder}.")
    if not passed:
        sys.exit(f"The logs are in {folder}.")
    shutil.rmtree(folder)


async def _drill_all(workload: Workload, folder: Path, alerts: list[str]) -> bool:
    rig = Rig(workload.city, folder, brokers=1, replicas=1, database="sqlite")
    for node in rig.matching:
        node.command = [*node.command, "--max-queue-s=1"]  # The default, which the rig raises.
    prometheus = Prometheus(folder / "prometheus", {node.metrics_port: node.name.split("-")[0] for node in rig.nodes})
    async with set_stage(rig, workload, Evidence(), seed=1) as (stage, clients), asyncio.TaskGroup() as tasks:
        await rig.ready()
        await stage.drivers.join()
        traffic = [
            tasks.create_task(TopicRecorder(clients, stage.drivers).keep_recording()),
            tasks.create_task(stage.riders.keep_asking(workload.requests_per_second)),
            tasks.create_task(stage.drivers.keep_driving()),
        ]
        with prometheus.running():
            results = [await _drill(name, Drill(stage, clients, workload.trips), prometheus) for name in alerts]
        for task in traffic:
            task.cancel()
    return all(results)


async def _drill(alert: str, drill: Drill, prometheus: Prometheus) -> bool:
    if not await _comes_to(prometheus, alert, firing=False):
        print(f"FAILED {alert}: it fires without its fault", flush=True)
        return False
    began = time.monotonic()
    async with FAULTS[alert](drill):
        fired = await _comes_to(prometheus, alert, firing=True)
        took_s = time.monotonic() - began
    print(f"fired  {alert}, after {took_s:.0f} s" if fired else f"FAILED {alert}: it did not fire", flush=True)
    await recover(drill.stage)
    return fired


async def _comes_to(prometheus: Prometheus, alert: str, firing: bool) -> bool:
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(_PATIENCE_S):
            while (alert in await prometheus.firing()) != firing:
                await asyncio.sleep(0.5)
            return True
    return False


if __name__ == "__main__":
    main()
