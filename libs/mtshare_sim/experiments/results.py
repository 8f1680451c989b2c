"""What an experiment found, and the files in which it is handed over."""

import itertools
import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

import polars as pl

from mtshare_io.output import remove_stale, write_text
from mtshare_io.writing import write_csv
from mtshare_sim.experiments.differences import PAIRED_FIGURES, Difference, paired_difference
from mtshare_sim.experiments.variants import Variant
from mtshare_sim.figures import driving_saved, flat_figures
from mtshare_sim.promise import promise_in_words
from mtshare_sim.report import wording
from mtshare_sim.report.failures import failures
from mtshare_sim.run import UNSHARED_POLICY
from mtshare_sim.scenario import Scenario

_FORMAT = 1
_MOST_FOR_ALL_PAIRS = 30
"""With more variants, each is set only against the best."""
_COUNTED_BY_REASON = ("rejections_", "obstacles_", "skipped_rows_")


class Spread(NamedTuple):
    """A figure over the repeats."""

    mean: float
    least: float
    most: float


@dataclass(frozen=True)
class Outcome:
    """The runs of one variant."""

    variant: Variant
    summaries: list[dict[str, Any]]
    """By repeat."""

    @cached_property
    def figures(self) -> list[dict[str, float]]:
        """Every number of each summary, under a flat name such as `response_us_p99`."""
        return [flat_figures(summary) for summary in self.summaries]

    def spread(self, name: str) -> Spread | None:
        """None if no run has the figure, as with the mean wait when nobody was served."""
        values = [value for run in self.figures if (value := _value(run, name)) is not None]
        return Spread(fmean(values), min(values), max(values)) if values else None

    @property
    def means(self) -> dict[str, float]:
        """The mean of each figure that the first run has."""
        return {name: spread.mean for name in self.figures[0] if (spread := self.spread(name))}

    def mean(self, name: str) -> float:
        """The mean of a figure that every run has."""
        return fmean(run[name] for run in self.figures)

    @property
    def failures(self) -> list[str]:
        """What went wrong, with counts for each run on average, and lateness over all the late riders of all runs."""
        figures = self.means
        for count, late_s in ("late_pickups", "late_pickup_s"), ("late_rides", "late_s"):
            if late := [run for run in self.figures if run.get(count)]:
                figures[f"{late_s}_mean"] = fmean([run[f"{late_s}_mean"] for run in late], [run[count] for run in late])
                figures[f"{late_s}_max"] = max(run[f"{late_s}_max"] for run in late)
        return failures(figures)

    def difference(self, against: "Outcome", name: str) -> Difference | None:
        """By how much a figure is higher here than in another variant, repeat by repeat."""
        return paired_difference(self.figures, against.figures, name)

    def name(self, without: Collection[str] = ()) -> str:
        """The variant in words, such as "mt-share, fleet 500"."""
        return ", ".join(
            str(value) if name == "policy" else f"{name.replace('_', '-')} {wording.setting(value)}"
            for name, value in self.variant.items()
            if name not in without
        )


@dataclass(frozen=True)
class Results:
    """All the outcomes of an experiment."""

    scenario: Scenario
    outcomes: list[Outcome]

    @property
    def repeats(self) -> int:
        """The runs of each variant."""
        return len(self.outcomes[0].summaries)

    @property
    def ranked(self) -> list[Outcome]:
        """From the most rides served to the fewest; among equals, in the order given."""
        return sorted(self.outcomes, key=lambda outcome: -outcome.mean("served"))

    @property
    def varied(self) -> list[str]:
        """The names that any variant sets."""
        return list(dict.fromkeys(name for outcome in self.outcomes for name in outcome.variant))

    @property
    def constant(self) -> list[str]:
        """Those of `varied` that have one value in all the variants, if there are several variants."""
        values = {name: {outcome.variant.get(name) for outcome in self.outcomes} for name in self.varied}
        return [name for name, own in values.items() if len(own) == 1 and len(self.outcomes) > 1]

    @property
    def currency(self) -> str | None:
        """That of the tariff, if there is one."""
        return self.outcomes[0].summaries[0].get("currency")

    def ever_shows(self, name: str) -> bool:
        """Whether any run has a figure, and not as 0."""
        return any(run.get(name) for outcome in self.outcomes for run in outcome.figures)

    @property
    def promise_varies(self) -> bool:
        """Whether the variants promised riders different things."""
        return len({promise_in_words(outcome.summaries[0]["settings"]) for outcome in self.outcomes}) > 1

    @property
    def figure_names(self) -> list[str]:
        """The figures that any run has."""
        return list(dict.fromkeys(name for outcome in self.outcomes for run in outcome.figures for name in run))

    @cached_property
    def table(self) -> pl.DataFrame:
        """One row a run: what was varied, the repeat and its seed, then the figures."""
        varied, names = self.varied, self.figure_names
        rows = [
            dict.fromkeys(varied)
            | {"repeat": repeat, "seed": self.scenario.seed + repeat}
            | {name: _value(run, name) for name in names}
            | {name: str(value) if isinstance(value, str) else value for name, value in outcome.variant.items()}
            for outcome in self.outcomes
            for repeat, run in enumerate(outcome.figures)
        ]
        return pl.DataFrame(rows, infer_schema_length=None, strict=False)

    def differences(self) -> pl.DataFrame:
        """The rows of `differences.csv`: each variant against each that served more, in the main figures."""
        best, *others = ranked = self.ranked
        pairs = itertools.combinations(ranked, 2) if len(ranked) <= _MOST_FOR_ALL_PAIRS else ((best, o) for o in others)
        rows = [
            (outcome.name(), against.name(), name, *gap)
            for against, outcome in pairs
            for name in PAIRED_FIGURES
            if (gap := outcome.difference(against, name))
        ]
        return pl.DataFrame(rows, ["variant", "against", "figure", "difference", "low", "high", "pairs"], orient="row")

    def unshared(self, outcome: Outcome) -> Outcome | None:
        """Another variant that differs from this one only in having unshared taxis, if one was run."""
        wanted = {**outcome.variant, "policy": UNSHARED_POLICY}
        return next((other for other in self.outcomes if other is not outcome and other.variant == wanted), None)

    def saving(self, outcome: Outcome) -> float | None:
        """The driving that a variant saved against `unshared`, by the means over the repeats."""
        other = self.unshared(outcome)
        return driving_saved(outcome.means, other.means) if other else None

    def write(self, folder: Path, answer: Mapping[str, object] | None = None) -> None:
        """Write `results.csv`, `differences.csv` and `summary.json`, which begins with the answer if there is one."""
        write_csv(self.table, folder / "results.csv")
        if self.repeats > 1 and len(self.outcomes) > 1:
            write_csv(self.differences(), folder / "differences.csv")
        else:
            remove_stale(folder / "differences.csv")
        variants = [self._described(outcome) for outcome in self.outcomes]
        summary = {"format": _FORMAT, **(answer or {}), "repeats": self.repeats, "variants": variants}
        write_text(folder / "summary.json", json.dumps(summary, indent=2) + "\n")

    def _described(self, outcome: Outcome) -> dict[str, object]:
        spreads = {name: spread._asdict() for name in self.figure_names if (spread := outcome.spread(name))}
        return {"variant": dict(outcome.variant), "figures": spreads}


def _value(run: Mapping[str, float], name: str) -> float | None:
    return run.get(name, 0 if name.startswith(_COUNTED_BY_REASON) else None)
