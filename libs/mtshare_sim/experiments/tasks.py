"""One run of an experiment, as a worker is given it."""

import copy
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mtshare_core.model.policy_names import PolicyObjectName
from mtshare_io.city.store import load_city
from mtshare_sim.run import simulate
from mtshare_sim.run_files import write_run
from mtshare_sim.run_result import Reporting
from mtshare_sim.scenario import Scenario


@dataclass(frozen=True)
class RunTask:
    """The city goes apart from it, as files, which the workers of one machine map into memory and so share."""

    number: int
    city: str
    """The name of its folder among the experiment's cities."""
    scenario: dict[str, Any]
    """The other fields of a `Scenario`."""
    reporting: Reporting
    folder: Path | None
    """Where the run's files go, if they are kept."""

    def play(self, cities: Path) -> tuple[int, dict[str, Any]]:
        """Make the run, and return its number and its summary."""
        scenario = Scenario(city=load_city(cities / self.city), **self.scenario)
        if isinstance(name := scenario.settings.policy, PolicyObjectName):
            # A worker gets a copy anyway. In this process too, no run is to see what an earlier one left in the object.
            fresh = PolicyObjectName.of(copy.deepcopy(name.policy))
            scenario = replace(scenario, settings=replace(scenario.settings, policy=fresh))
        run = simulate(scenario, reporting=self.reporting)
        if self.folder is not None:
            write_run(run, self.folder)
        return self.number, run.summary
