"""What all the parts share: the data, the built cities and a folder to work in."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from benchmarks import product
from benchmarks.generated_city import generated_city
from benchmarks.processes import python_that_imports
from benchmarks.workload import Workload


@dataclass(frozen=True)
class Bench:
    data: Path | None
    """None for the generated city."""
    work: Path
    cities: Path
    repeats: int
    python: str = sys.executable
    """The side that is measured is the mT-Share that this Python has installed."""

    def of_baseline(self, path: Path) -> "Bench":
        """The same work for another release, given its Python or virtual environment. It builds its own cities."""
        python = python_that_imports("mtshare", path, "Run `make install` in a checkout of it, and name its .venv.")
        return replace(self, python=str(python), work=self.work / "baseline", cities=self.cities / "baseline")

    def peak(self, city: str) -> Workload:
        """Without data, the generated city stands in for every other."""
        return Workload.peak(self.data, city) if self.data else generated_city(self.work / "data")

    def peaks(self, cities: Sequence[str]) -> list[Workload]:
        """Each of them once."""
        return list(dict.fromkeys(map(self.peak, cities)))

    def city(self, workload: Workload) -> Path:
        """The workload's built city. It is built if it is not there."""
        city = self.cities / workload.roads.name
        if not city.exists():
            say(f"Building {workload.name}")
            self.cities.mkdir(parents=True, exist_ok=True)
            product.build_city(workload, city, self.python)
        return city

    def folder(self, *names: str) -> Path:
        folder = self.work.joinpath(*names)
        folder.mkdir(parents=True, exist_ok=True)
        return folder

    def warm_up(self, workload: Workload, city: Path, policy: str) -> None:
        """Have the kernels compiled, and the city in the page cache, before anything is timed."""
        folder = self.folder("warm-up")
        product.simulate(workload.first(300, 100, folder), city, policy, folder / "run", self.python)


def say(step: str) -> None:
    """Progress goes to standard error, so that standard output is Markdown alone."""
    print(step, file=sys.stderr, flush=True)
