"""What an operator can set about dispatching. The defaults are the benchmark's, which are the paper's."""

import dataclasses
from dataclasses import dataclass
from typing import Any

from mtshare_core.model.errors import InvalidFieldError, check_range
from mtshare_core.model.policy_names import BUILT_IN, DEFAULT_POLICY, PolicyObjectName, policy_source

POLICIES = tuple(BUILT_IN)
ROUTE_PLANNERS = ("shortest", "partition", "probabilistic")
MAX_SEATS = 64
MAX_ID_LENGTH = 128
MAX_TEXT_LENGTH = 280
MAX_WALK_M = 2000
DAY_S = 86_400

_PROMISES, _PAPER, _PLUS, _FLEET = "Promises", "The paper's settings", DEFAULT_POLICY, "A real fleet"


def _setting(default: Any, panel: str, text: str, **more: Any) -> Any:
    """`within` is a closed range, `among` the allowed words, `flag` the name on the command line."""
    return dataclasses.field(default=default, metadata={"help": text, "panel": panel, **more})


@dataclass(frozen=True)
class DispatchSettings:
    """How to dispatch, and what riders are promised. `policy` is a name, or a `Policy` object, which gets one."""

    policy: str = _setting(DEFAULT_POLICY, _PROMISES, f"One of {', '.join(POLICIES)}, or one that is installed.")
    seats: int = _setting(3, _PROMISES, "Seats of a taxi that states none.", within=(1, MAX_SEATS))
    flex: float = _setting(1.3, _PROMISES, "Deliver within this multiple of the direct time.", within=(1, 10))
    min_spare_s: float = _setting(
        0.0, _PROMISES, "Allow at least this much beyond the direct time, however short the trip.", within=(0, 7200)
    )
    max_wait_s: float | None = _setting(None, _PROMISES, "Longest wait for a pickup.", within=(0, DAY_S))
    max_aboard_s: float | None = _setting(None, _PROMISES, "Longest time aboard.", within=(1, DAY_S))
    dwell_s: float = _setting(0.0, _PROMISES, "Seconds to get on or off.", flag="--dwell", within=(0, 600))

    routing: str | None = _setting(
        None, _PAPER, f"One of {', '.join(ROUTE_PLANNERS)}, in place of the policy's own.", among=ROUTE_PLANNERS
    )
    hand_off: bool = _setting(True, _PAPER, "Send another taxi to a hail that the taxi which met it cannot take.")
    min_cosine: float = _setting(0.5, _PAPER, "λ: the least cosine between like directions.", within=(-1, 1))
    spare_cost: float = _setting(1.0, _PAPER, "ε: the detour that the partition filter allows.", within=(0, 100))
    range_m: float | None = _setting(
        None, _PAPER, "γ: a fixed search range, in place of one derived from the deadline.", within=(1, 1e6)
    )
    horizon_s: float = _setting(3600.0, _PAPER, "How far ahead partitions list taxis.", within=(1, DAY_S))

    rebalance: bool = _setting(True, _PLUS, "Send idle taxis toward expected demand.")
    replan: bool = _setting(True, _PLUS, "Move waiting riders between taxis, and reorder stops.")
    look_ahead: bool = _setting(True, _PLUS, "Price an insertion by what it uses up and where it leaves the taxi.")
    cruise: bool = _setting(True, _PLUS, "Lead empty taxis past the corners where hails are expected.")
    eagerness: float = _setting(
        1.0, _PLUS, "Higher serves more riders with more empty driving; lower does the reverse.", within=(0, 100)
    )
    effort: float = _setting(1.0, _PLUS, "Scales the work spent on re-planning.", within=(0, 100))
    freeze_s: float = _setting(30.0, _PLUS, "A rider's taxi is fixed this long before the pickup.", within=(0, 3600))

    booking_lead_s: float = _setting(
        600.0, _FLEET, "A ride booked ahead gets its taxi this long before the pickup.", within=(0, 7200)
    )
    no_show_s: float = _setting(120.0, _FLEET, "How long a driver waits before a no-show.", within=(0, 3600))
    learn_pace: bool = _setting(True, _FLEET, "Correct travel times by how fast the taxis really move.")
    hourly_pace: bool = _setting(False, _FLEET, "Scale travel times by how long the history's trips took at this hour.")
    silence_s: float = _setting(
        60.0, _FLEET, "A taxi that has sent no usable report for this long gets no rides.", within=(30, DAY_S)
    )
    max_snap_m: float = _setting(250.0, _FLEET, "How far from a road a pickup or drop-off may be.", within=(1, 1e5))
    remember_s: float = _setting(
        3600.0,
        _FLEET,
        "How long a ride's id and last state are kept after its end: at most 30 days.",
        within=(60, 30 * DAY_S),
    )
    accept_s: float | None = _setting(
        None, _FLEET, "A driver must accept a new ride in this time, or loses it.", within=(5, 3600)
    )
    stall_s: float = _setting(
        120.0, _FLEET, "A taxi whose GPS shows no headway for this long loses its waiting riders.", within=(30, DAY_S)
    )
    overdue_s: float = _setting(
        300.0, _FLEET, "A stop that is unconfirmed this long after it was due counts as missed.", within=(30, DAY_S)
    )
    plan_quantile: float = _setting(
        0.5, _PROMISES, "Plan by the time that this share of drives stay within.", within=(0.5, 0.99)
    )
    walk_m: float = _setting(
        0.0,
        _PROMISES,
        "Riders may be asked to walk this far to their pickup, and from their drop-off.",
        within=(0, MAX_WALK_M),
    )
    forget_taxis_s: float | None = _setting(
        None,
        _FLEET,
        "Forget a taxi that has been out of service this long, when a new one joins. For fleets whose ids change.",
        within=(3600, 3660 * DAY_S),
    )
    reserve_s: float = _setting(
        300.0,
        _FLEET,
        "Drive up to this much more to keep a scarce taxi, such as a wheelchair van, for those who need it.",
        within=(0, 3600),
    )
    fairness: bool = _setting(False, _FLEET, "Even out the drivers' takings for each hour on duty.")

    def __post_init__(self) -> None:
        if not isinstance(self.policy, str):
            object.__setattr__(self, "policy", PolicyObjectName.of(self.policy))
        elif not isinstance(self.policy, PolicyObjectName):
            policy_source(self.policy)
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if value is None:
                continue
            if "among" in field.metadata and value not in field.metadata["among"]:
                raise InvalidFieldError(field.name, f"{value!r} is not one of {', '.join(field.metadata['among'])}")
            if "within" in field.metadata:
                check_range(field.name, value, *field.metadata["within"])


SERVICE_DEFAULTS = DispatchSettings(flex=1.4, min_spare_s=480.0, max_wait_s=600.0, dwell_s=20.0, hourly_pace=True)
"""For a real service. With flex alone, a 3-minute trip would allow under a minute for the pickup."""
