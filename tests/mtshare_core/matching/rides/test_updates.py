"""What each update says of itself, and that the transitions are those of the manual's diagram."""

import ast
import contextlib
import re
from pathlib import Path

import pytest

from mtshare_core.model.commands import AssignRide, Cancel, Confirm, EndRide, Step, UpdateRide, UpdateTaxi
from mtshare_core.model.errors import WrongStateError
from mtshare_core.model.reasons import Reason
from mtshare_core.model.rides import FINAL_STATES, RideState
from mtshare_core.model.taxis import Duty
from mtshare_core.model.updates import Actor, ActorRole
from tests.mtshare_api.samples import RIDE
from tests.mtshare_core.street_scene import Scene, ms

ROOT = Path(__file__).parents[4]
ANA = Actor(ActorRole.OPERATOR, "ana")


def story(scene, ride):
    """All that one drain holds of a ride."""
    updates = [update for update in scene.dispatcher.drain().rides if update.id == ride.id]
    return [f"{u.kind.value} {u.cause.value} {u.actor.role.value} {u.actor.name}".strip() for u in updates]


def test_the_transitions_are_those_of_the_diagram():
    drawn = set(re.findall(r"(\w+) --> (\w+)", (ROOT / "docs/reference/rides.md").read_text()))
    drawn.remove(("REJECTED", "ASSIGNED"))  # A hail that is reported again is drafted again.
    drawn |= {("SCHEDULED", "REJECTED")}  # A draft is SCHEDULED until it is answered.
    endings = FINAL_STATES - {RideState.REJECTED}
    drawn |= {(state.name, end.name) for state in set(RideState) - FINAL_STATES for end in endings}  # By an operator.
    calls = [
        *(("ended", end, 0) for end in endings),
        ("rejected", Reason.EXPIRED),
        ("assigned", "t", 0, 0, 0),
        ("arrived", 0, 0),
        ("left_pickup", 0, 0, False),
        ("picked_up", 0, 0),
        ("dropped_off", 0),
        ("delivered_without_pickup", "t", 0, 0),
        ("released", None),
    ]
    possible = set()
    for state in RideState:
        for name, *arguments in calls:
            with contextlib.suppress(WrongStateError):
                possible.add((state.name, getattr(RIDE._replace(state=state), name)(*arguments).state.name))
    assert {(a, b) for a, b in possible if a != b} == {(a, b) for a, b in drawn if a != b}


def test_only_the_transitions_set_a_state():
    setting = {
        path.name
        for folder in ("libs", "services", "cli")
        for path in (ROOT / folder).rglob("*.py")
        if "state=" in (text := path.read_text()) and "_replace(" in text
        for node in ast.walk(ast.parse(text))
        if isinstance(node, ast.Call) and getattr(node.func, "attr", "") == "_replace"
        if any(keyword.arg == "state" for keyword in node.keywords)
    }
    # The states of a snapshot and of a standing order are no ride's, and a report only draws a finished ride's past.
    assert setting == {"rides.py", "follower.py", "standing_orders.py", "recorded.py"}


def test_only_the_ledger_and_its_editor_change_a_plan():
    edit = re.compile(r"fleet\.(set_fields|restart_at|pass_first_stop|adopt|commit)\(")
    editing = {path.name for path in (ROOT / "libs/mtshare_core").rglob("*.py") if edit.search(path.read_text())}
    assert editing == {"ledger.py", "plan_editor.py"}


def test_a_ride_s_steps_say_who_took_them_and_keep_their_times():
    scene = Scene([0])
    ride = scene.book(1, 7)
    scene.say(UpdateRide(ride.id, note="Gate 2", actor=ANA), 5)
    for step, time_s in (Step.ARRIVED, 20), (Step.PICKED_UP, 50), (Step.DROPPED_OFF, 170):
        last = scene.say(Confirm(ride.id, "t0", step), time_s)
    assert (last.arrived_ms, last.picked_up_ms, last.dropped_off_ms) == (ms(20), ms(50), ms(170))
    assert story(scene, ride) == [
        "assigned request rider",
        "changed change operator ana",
        "arrived confirmation driver t0",
        "picked_up confirmation driver t0",
        "completed confirmation driver t0",
    ]


@pytest.mark.parametrize(
    ("command", "told"),
    [
        (Cancel("r0"), ["cancelled cancellation rider"]),
        (Cancel("r0", "t0"), ["released cancellation driver t0", "assigned search dispatcher"]),
        (UpdateTaxi("t0", duty=Duty.BROKEN_DOWN), ["released breakdown driver t0", "assigned search dispatcher"]),
        (AssignRide("r0", "t1", actor=ANA), ["assigned operator_command operator ana"]),
        (AssignRide("r0", "t0"), ["pin_changed operator_command operator"]),
        (EndRide("r0", "A hoax", actor=ANA), ["cancelled operator_command operator ana"]),
    ],
)
def test_each_event_of_one_command_is_an_update_with_its_own_cause_and_actor(command, told):
    scene = Scene([0, 4])
    ride = scene.book(1, 7)
    scene.dispatcher.drain()
    scene.say(command, 5)
    assert story(scene, ride) == told


def test_new_times_for_another_rider_s_sake_are_the_dispatcher_s():
    scene = Scene([0], dwell_s=20)
    first = scene.book(1, 7)
    scene.book(2, 6)
    assert story(scene, first) == ["assigned request rider", "retimed replanning dispatcher"]


def test_programs_of_an_earlier_release_can_still_copy_a_ride_with_but():
    assert RIDE.but(detail="x") == RIDE._replace(detail="x") != RIDE
