"""Play trips against the real services through seeded faults. The exit status is 1 if a promise was broken."""

import argparse
import logging
import random
import shutil
import sys
import tempfile
from functools import partial
from pathlib import Path

import uvloop
from rich.console import Console

from mtshare.terminal.interrupts import stop_on_sigterm
from mtshare_core.model.errors import MtShareError
from mtshare_runtime.logs import configure_logs
from tools.chaos.cluster import Rig
from tools.chaos.faults import NAMES, deal
from tools.chaos.report import show_fault, show_trial
from tools.chaos.trial import run_trial
from tools.chaos.workload import make_workload
from tools.kafka.jars import BrokerError
from tools.postgres import programs_folder

BUSES = {"embedded": (0, 36), "kafka": (3, 200)}
"""The brokers of each, and its usual number of faults."""


def main() -> None:
    options = _options()
    stop_on_sigterm()
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)  # It would report each fault that we cause.
    configure_logs("chaos", "error")
    folder = Path(tempfile.mkdtemp(prefix="mtshare-chaos-"))
    try:
        kept = _run(options, folder)
    except (MtShareError, BrokerError) as error:
        shutil.rmtree(folder)
        sys.exit(str(error))
    except KeyboardInterrupt:
        sys.exit(f"Interrupted. The services' logs are in {folder}.")
    if not kept:
        sys.exit(f"The services' logs are in {folder}.")
    shutil.rmtree(folder)


def _run(options: argparse.Namespace, folder: Path) -> bool:
    console = Console(highlight=False, soft_wrap=True)
    console.print(f"Building {options.roads}, with {options.trips or 'generated trips'}...", markup=False)
    workload = make_workload(folder / "city", options.roads, options.trips, options.fleet, options.rate)
    kept = True
    for bus in options.bus or BUSES:
        brokers, count = BUSES[bus]
        faults = deal(options.faults or count, brokers, random.Random(options.seed), options.only or ())
        if not faults:
            continue
        console.print(f"\n[bold]{bus}[/]: {len(faults)} faults, seed {options.seed}")
        (folder / bus).mkdir(exist_ok=True)
        rig = Rig(workload.city, folder / bus, brokers, quick=not options.default_timeouts, database=options.database)
        trial = uvloop.run(run_trial(rig, workload, faults, options.seed, partial(show_fault, console)))
        kept &= show_trial(console, trial)
    return kept


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m tools.chaos", description=__doc__)
    parser.add_argument("--roads", type=Path, default=Path("demo"), help="as for `mtshare city build` (default: demo)")
    parser.add_argument("--trips", type=Path, help="a trips file (default: generated trips)")
    parser.add_argument("--bus", choices=BUSES, action="append", help="only this bus")
    parser.add_argument("--faults", type=int, help="on each bus (default: 200 on Kafka, 36 on the embedded log)")
    parser.add_argument("--only", choices=NAMES, nargs="+", metavar="FAULT", help=f"of {', '.join(NAMES)}")
    parser.add_argument(
        "--default-timeouts", action="store_true", help="wait for a broker or a leader as long as a real cluster does"
    )
    parser.add_argument(
        "--database",
        choices=("postgresql", "sqlite"),
        default="postgresql",
        help="the archive's (default: %(default)s)",
    )
    parser.add_argument("--seed", type=int, default=1, help="chooses the faults, but cannot fix their timing")
    parser.add_argument("--fleet", type=int, default=1000, help="taxis (default: %(default)s)")
    parser.add_argument("--rate", type=float, default=6, help="requests a second (default: %(default)s)")
    options = parser.parse_args()
    if not min(1 if options.faults is None else options.faults, options.fleet, options.rate) > 0:
        parser.error("--faults, --fleet and --rate must be above 0")
    if options.database == "postgresql" and not programs_folder():
        parser.error("PostgreSQL is not installed. Install it, or give --database sqlite")
    return options


if __name__ == "__main__":
    main()
