"""What went wrong in a run, in sentences for the top of a page and for the terminal."""

from collections.abc import Mapping

from mtshare_sim.report.wording import counted, duration


def failures(figures: Mapping[str, float]) -> list[str]:
    """From a run's flat figures, or their means over some runs. An earlier release's runs lack some of them."""

    def some(name: str, noun: str, what: str) -> str:
        if not (count := figures.get(name, 0)):
            return ""
        number = counted(count, noun) if count == int(count) else f"On average, {count:,.1f} {noun}s"
        return f"{number} {'was' if count == 1 else 'were'} {what}."

    def by(name: str) -> str:
        mean_s, most_s = (figures.get(f"{name}_{part}", 0) for part in ("mean", "max"))
        return f"by {duration(mean_s)} on average and {duration(most_s)} at most" if most_s >= 1 else "by under 1 s"

    sentences = (
        some("served_in_error", "rider", "recorded as delivered and never delivered, and so not counted as served"),
        some("cancelled_by_fleet", "accepted ride", "cancelled by the fleet"),
        some("left_open", "ride", "left waiting for an operator"),
        some("stranded", "rider", "stranded on the way by a breakdown"),
        some("late_pickups", "rider", f"picked up later than promised, {by('late_pickup_s')}"),
        some("late_rides", "rider", f"delivered late, {by('late_s')}"),
        some("aboard_too_long", "rider", "aboard for longer than promised"),
        some("served_unrecorded", "rider", "delivered and not recorded as such, and so not counted as served"),
    )
    return list(filter(None, sentences))
