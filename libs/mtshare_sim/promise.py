"""What riders are promised, and what a run's times rest on, in plain words."""

from collections.abc import Mapping
from typing import Any

from mtshare_core.city import City


def promise_in_words(settings: Mapping[str, Any], kept: bool = True) -> str:
    """A few sentences, from the fields of `DispatchSettings`. A promise that was not kept is not stated as a fact."""
    take, is_ = ("take", "is") if kept else ("were to take", "was to be")
    flex, spare_s = settings["flex"], settings["min_spare_s"]
    spare = f"{100 * (flex - 1):.4g}% of the direct driving time"
    if spare_s:
        spare = f"{_span(spare_s)}, or {spare} if that is more" if flex > 1 else _span(spare_s)
    sentences = [f"A rider's wait and detour together {take} at most {spare}."]
    if settings["max_wait_s"] is not None:
        sentences.append(f"No wait {is_} over {_span(settings['max_wait_s'])}.")
    if settings["max_aboard_s"] is not None:
        sentences.append(f"Nobody {is_} aboard for over {_span(settings['max_aboard_s'])}.")
    if settings.get("walk_m"):  # The first release's summaries lack it.
        sentences.append(f"Riders may have to walk {settings['walk_m']:g} m at each end, within that time.")
    if settings["dwell_s"]:
        sentences.append(f"Getting in or out adds {_span(settings['dwell_s'])}.")
    return " ".join(sentences)


def was_kept(figures: Mapping[str, Any]) -> bool:
    """Whether a run's summary shows no rider who was picked up or delivered late, or was aboard for too long."""
    return not any(figures.get(name) for name in ("late_rides", "late_pickups", "aboard_too_long"))


def promise_verdict(summary: Mapping[str, Any]) -> str:
    """A sentence if it was the promise that turned most of the rejected riders away; otherwise nothing."""
    rejected, by_promise = sum(summary["rejections"].values()), summary.get("rejected_by_promise", 0)
    if 2 * by_promise <= rejected:
        return ""
    return (
        f"It was this promise, more than a lack of taxis, that turned riders away: {by_promise:,} of the {rejected:,} "
        "rejected found taxis free, but none that could keep it."
    )


def traffic_caveat(city: City) -> str:
    """A sentence for a city whose travel times were not fitted to real trips; otherwise nothing."""
    if city.calibrated:
        return ""
    return (
        "This city is not calibrated, so its times are those of empty streets, unless its map gave others. "
        "Build it with --history and --calibrate to fit them to real trips."
    )


def _span(seconds: float) -> str:
    return f"{seconds / 60:g} min" if seconds and seconds % 60 == 0 else f"{seconds:g} s"
