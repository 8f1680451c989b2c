"""The part of a run's report with an operator's figures, and what sharing saved."""

from collections.abc import Mapping
from typing import Any

from mtshare_sim.report import wording
from mtshare_sim.report.markup import Content, Markup, tag
from mtshare_sim.report.metrics import METRICS
from mtshare_sim.report.page import facts, figure, section, table

Summary = Mapping[str, Any]

_OPERATOR = (
    *("driven_km", "km_with_riders", "empty_km", "pooled_share", "taxi_hours", "rides_per_taxi_hour"),
    *("fares", "discounts", "mean_fare", "fare_saved", "driver_gain", "income_per_taxi_hour", "income_per_km"),
    *("cost", "cost_per_ride", "co2_kg", "co2_g_per_ride"),
)
_AGAINST_UNSHARED = (
    *(
        "served",
        "direct_hours_served",
        "mean_wait_s",
        "driven_km",
        "empty_km",
        "km_per_direct_km",
        "rides_per_taxi_hour",
    ),
    *("mean_fare", "income_per_taxi_hour", "income_per_km", "cost_per_ride", "co2_g_per_ride"),
)


def operator_section(summary: Summary) -> Markup:
    """Kilometres, pooling, money and emissions; beside those of unshared taxis, if these were run."""
    names = [name for name in _OPERATOR if name in summary and (name != "discounts" or summary[name])]
    listed = facts((METRICS[name].title, _figure(summary, name)) for name in names)
    hints: list[Content] = [
        f"Fares and income are in {summary['currency']}, and the drivers get all that riders pay. "
        if "currency" in summary
        else (tag("code", "--tariff"), " adds fares and drivers' income. ")
    ]
    if not summary.keys() & {"cost", "co2_kg"}:
        flags = (
            tag("code", "--cost-per-km"),
            ", ",
            tag("code", "--cost-per-hour"),
            " and ",
            tag("code", "--co2-g-per-km"),
        )
        hints.append((flags, " add cost and emissions at your own rates. "))
    if "unshared" not in summary and summary["pooled_share"]:
        hints.append(
            (tag("code", "--baseline"), " plays the same trips with unshared taxis, to show what sharing saves.")
        )
    compared = _against_unshared(summary) if "unshared" in summary else None
    return section("For the operator", listed, compared, tag("p", hints, class_="note"))


def saving_in_words(saving: float, pooled_share: float | None, served: Content, direct_hours: Content) -> Content:
    """Sentences on a run of unshared taxis. The policies differ in their empty moves too, so sharing gets no credit."""
    return (
        ("Unshared, the same taxis served ", served, ". Driven direct, those would take ", direct_hours, ". "),
        "For each kilometre of the trips served, this policy drove ",
        tag("span", f"{wording.share(abs(saving))} {'less' if saving >= 0 else 'more'}"),
        ". " if pooled_share else ", though no ride was shared: the difference is all in empty driving. ",
    )


def _against_unshared(summary: Summary) -> Content:
    rows = (
        [METRICS[name].title, _figure(summary, name), _figure(summary["unshared"], name, "unshared.")]
        for name in _AGAINST_UNSHARED
        if name in summary
    )
    note = (
        "The second column is a real run of the same taxis on the same trips, under the same promise, with one ride at "
        "a time and no empty moves toward demand. The two serve different riders, so the saving compares their "
        "driving, empty driving included, for each direct kilometre served."
    )
    return table("Against unshared taxis", ["Figure", "This run", "Unshared"], rows), tag("p", note, class_="note")


def _figure(figures: Summary, name: str, prefix: str = "") -> Content:
    known = figures[name] is not None and (figures["served"] or not name.startswith("mean_"))
    return figure(prefix + name, METRICS[name].word(figures[name])) if known else wording.MISSING
