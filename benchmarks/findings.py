"""What a part has found, as Markdown."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple


class Table(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def markdown(self) -> str:
        lines = [self.header, ["---"] * len(self.header), *self.rows]
        return "\n".join([f"{self.title}:", "", *("| " + " | ".join(cells) + " |" for cells in lines)])


class Verdict(NamedTuple):
    """A target, and whether the median of what was measured reaches it."""

    subject: str
    required: str
    measured: str
    met: bool
    aim: str = ""
    aim_met: bool = False

    def cells(self) -> list[str]:
        aim = f"{self.aim}: {_mark(self.met and self.aim_met)}" if self.aim else ""
        return [self.subject, self.required, self.measured, _mark(self.met), aim]


Finding = Table | Verdict


def verdict_table(verdicts: Iterable[Verdict]) -> Table:
    return Table("Targets", ["", "Required", "Measured", "Result", "Aim"], [verdict.cells() for verdict in verdicts])


def _mark(met: bool) -> str:
    return "met" if met else "**missed**"
