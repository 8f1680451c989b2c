"""The ways in which a simulated fleet can be made to behave like a real one. All are off by default."""

from dataclasses import dataclass, field
from typing import Any

from mtshare_core.model.errors import check_range


def _setting(default: float, text: str, low: float = 0, high: float = 1) -> Any:
    return field(default=default, metadata={"help": text, "panel": "Troubles", "within": (low, high)})


@dataclass(frozen=True)
class Troubles:
    """Noise, delays and failures to simulate."""

    gps_noise: float = _setting(0.0, "Spread of each GPS report, in metres east and north.", high=200)
    gps_fault_share: float = _setting(0.0, "Share of GPS reports that are repeated, late or lost, a third each.")
    dropout_share: float = _setting(0.0, "Share of taxis whose GPS stops once, for 2 to 10 minutes.")
    travel_noise: float = _setting(0.0, "Spread of each edge's time, as a share of it.")
    slowdown: float = _setting(1.0, "Edges take this multiple of the map's time.", 0.2, 10)
    wrong_turn_share: float = _setting(0.0, "Share of junctions at which a driver turns the wrong way.", high=0.2)
    breakdown_share: float = _setting(0.0, "Share of taxis that break down for good.")
    cancel_share: float = _setting(0.0, "Share of accepted riders who cancel while they wait.")
    no_show_share: float = _setting(0.0, "Share of accepted riders who are not at the pickup.")
    report_s: float = _setting(3.0, "Seconds between a taxi's GPS reports, when a trouble calls for them.", 1, 300)
    ignore_share: float = _setting(0.0, "Share of assignments whose driver never makes the pickup.")
    late_start_share: float = _setting(
        0.0, "Share of assignments for which a vacant taxi sets off ½ to 4 minutes late."
    )
    forget_share: float = _setting(0.0, "Share of confirmations that a driver sends late or never, half each.")
    zero_heading_share: float = _setting(0.0, "Share of trackers that always send heading 0.")
    bad_heading_share: float = _setting(0.0, "Share of trackers that send heading -1 or a random one, half each.")
    slow_report_share: float = _setting(0.0, "Share of trackers that report only every 1 to 4 minutes.")
    old_fix_share: float = _setting(0.0, "Share of trackers that once lose the network, and then upload old fixes.")
    early_confirm_share: float = _setting(0.0, "Share of arrivals, pickups and drop-offs that are tapped too early.")
    jump_share: float = _setting(0.0, "Share of GPS reports that give a cell tower's place, up to 3 km away.")
    wrong_clock_share: float = _setting(0.0, "Share of trackers whose clock is wrong by minutes, hours or 1,024 weeks.")
    frozen_fix_share: float = _setting(
        0.0, "Share of trackers that repeat their last fix while parked, and once for 1 to 5 minutes anywhere."
    )
    double_tap_share: float = _setting(0.0, "Share of confirmations that are tapped twice, which may end a ride.")
    offline_share: float = _setting(0.0, "Share of drivers whose phone has no data once, for 2 to 10 minutes.")
    wrong_rider_share: float = _setting(0.0, "Share of pickups at which a stranger gets in, which the driver undoes.")

    def __post_init__(self) -> None:
        for name, setting in self.__dataclass_fields__.items():
            check_range(name, getattr(self, name), *setting.metadata["within"])

    @property
    def need_gps(self) -> bool:
        """Whether reports could tell the dispatcher anything. After a cancellation or a breakdown, plans still hold."""
        gps = self.gps_noise, self.gps_fault_share, self.dropout_share, self.slow_report_share, self.old_fix_share
        fixes = self.jump_share, self.wrong_clock_share, self.frozen_fix_share
        headings = self.zero_heading_share, self.bad_heading_share
        driving = self.wrong_turn_share, self.ignore_share, self.late_start_share, self.travel_noise, self.slowdown != 1
        stops = self.forget_share, self.early_confirm_share, self.no_show_share
        taps = self.double_tap_share, self.offline_share, self.wrong_rider_share
        return any((*gps, *fixes, *headings, *driving, *stops, *taps))
