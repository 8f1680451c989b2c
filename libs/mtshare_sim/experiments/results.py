"""What an experiment found, and the files in which it is handed over."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

import polars as pl

from mtshare_io.output import write_text
from mtshare_io.writing import write_csv
from mtshare_sim.experiments.variants import Variant
from mtshare_sim.figures import driving_saved
from mtshare_sim.promise import promise_in_words
from mtshare_sim.run import UNSHARED_POLICY
from mtshare_sim.scenario import Scenario

_FORMAT = 1
_NOT_FIGURES = ("format", "settings", "troubles", "seed")
_MEANS_OF_SERVED = ("mean_wait_s", "mean_detour_s", "mean_walk_m")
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
        return [_figures(summary) for summary in self.summaries]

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

    def unshared(self, outcome: Outcome) -> Outcome | None:
        """Another variant that differs from this one only in having unshared taxis, if one was run."""
        wanted = {**outcome.variant, "policy": UNSHARED_POLICY}
        return next((other for other in self.outcomes if other is not outcome and other.variant == wanted), None)

    def saving(self, outcome: Outcome) -> float | None:
        """The driving that a variant saved against `unshared`, by the means over the repeats."""
        other = self.unshared(outcome)
        return driving_saved(outcome.means, other.means) if other else None

    def write(self, folder: Path, answer: Mapping[str, object] | None = None) -> None:
        """Write `results.csv` and `summary.json`; the latter begins with the answer, if there is one."""
        write_csv(self.table, folder / "results.csv")
        variants = [self._described(outcome) for outcome in self.outcomes]
        summary = {"format": _FORMAT, **(answer or {}), "repeats": self.repeats, "variants": variants}
        write_text(folder / "summary.json", json.dumps(summary, indent=2) + "\n")

    def _described(self, outcome: Outcome) -> dict[str, object]:
        spreads = {name: spread._asdict() for name in self.figure_names if (spread := outcome.spread(name))}
        return {"variant": dict(outcome.variant), "figures": spreads}


def _value(run: Mapping[str, float], name: str) -> float | None:
    return run.get(name, 0 if name.startswith(_COUNTED_BY_REASON) else None)


def _figures(summary: Mapping[str, Any]) -> dict[str, float]:
    left_out = _NOT_FIGURES if summary["served"] else _NOT_FIGURES + _MEANS_OF_SERVED
    figures = dict(_numbers("", {key: value for key, value in summary.items() if key not in left_out}))
    return figures | {"served_share": figures["served"] / max(figures["requests"], 1)}


def _numbers(name: str, value: object) -> Iterator[tuple[str, float]]:
    if isinstance(value, list):
        value = dict(enumerate(value, start=1))
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _numbers(f"{name}_{key}" if name else key, inner)
    elif isinstance(value, int | float):
        yield name, value
