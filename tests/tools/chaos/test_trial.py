"""The short form of `make chaos`, and the proof that it can fail."""

import sys
from pathlib import Path

import pytest

from tests.needs import need
from tools.chaos import faults
from tools.chaos.alert_faults import FAULTS
from tools.chaos.checker import PROMISES, judge, long_outages
from tools.chaos.cluster import MTSHARE, Rig
from tools.chaos.prometheus import alert_names
from tools.chaos.trial import run_trial
from tools.chaos.workload import make_workload
from tools.kafka.jars import missing_tools

LOST = next(iter(PROMISES))
SHORT_FORM = {
    "embedded": [
        faults.repeat_messages,
        faults.kill_routing,
        faults.pause_indexing,
        faults.cut_connection,
        faults.break_taxi_down,
        faults.kill_archive,
        faults.kill_all_services,
    ]
    + [faults.fill_disk] * (sys.platform == "linux"),
    "kafka": [
        faults.add_partition,
        faults.send_malformed,
        faults.freeze_broker,  # The journal's.
        faults.freeze_broker,  # Another.
        faults.refuse_snapshots,
        faults.refuse_trims,
        faults.pause_leader,
    ],
}


@pytest.fixture(scope="module")
def workload(tmp_path_factory):
    return make_workload(tmp_path_factory.mktemp("chaos") / "city", Path("demo"), None, fleet=150, rate=8)


async def broken_promises(workload, folder, bus, chosen, without=None):
    need(bus == "embedded" or not missing_tools(), missing_tools())
    program = (sys.executable, str(Path(__file__).with_name("sabotaged.py")), without) if without else MTSHARE
    brokers = 0 if bus == "embedded" else 1 if without else 3
    database = "sqlite" if faults.kill_archive in chosen else "none"
    rig = Rig(workload.city, folder, brokers, program, replicas=1 if without else 2, database=database)
    trial = await run_trial(rig, workload, chosen, 1, print)
    assert len(trial.faults) == len(chosen), trial.seen.surprises
    assert trial.seen.complete, trial.seen.surprises
    assert any(ride.taxi_id for ride in trial.seen.answers)
    # How long an outage lasts depends on the machine, so only `make chaos` holds the services to that.
    verdict = judge(trial.seen).items()
    return {promise: breaches for promise, breaches in verdict if breaches and PROMISES[promise] is not long_outages}


@pytest.mark.parametrize("bus", SHORT_FORM)
async def test_every_promise_is_kept_through_faults(workload, tmp_path, bus):
    assert await broken_promises(workload, tmp_path, bus, SHORT_FORM[bus]) == {}


async def test_rides_are_lost_without_the_journal_write(workload, tmp_path):
    assert LOST in await broken_promises(workload, tmp_path, "embedded", [faults.kill_leader], without="journal")


async def test_rides_are_lost_without_the_fence(workload, tmp_path):
    assert LOST in await broken_promises(workload, tmp_path, "kafka", [faults.pause_leader], without="fence")


def test_every_alert_has_a_fault_that_makes_it_fire():
    assert sorted(FAULTS) == sorted(alert_names())
