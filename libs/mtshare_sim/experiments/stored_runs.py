"""Finished runs on disk, from which a stopped experiment resumes."""

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from mtshare_core.model.policy_names import PolicyObjectName
from mtshare_sim.duty import hours_of_service_s
from mtshare_sim.experiments.run_keys import run_key, shared_key
from mtshare_sim.experiments.variants import Variant, partitioning, vary
from mtshare_sim.scenario import Scenario

_FORMAT = 1


class ExperimentRun(NamedTuple):
    """One run of an experiment."""

    variant: Variant
    repeat: int

    @property
    def label(self) -> str:
        """A name for its folder, such as `mt-share_fleet-500_repeat-2`."""
        parts = [str(value) if name == "policy" else f"{name}-{value}" for name, value in self.variant.items()]
        return re.sub(r"[^\w.-]", "-", "_".join(parts + [f"repeat-{self.repeat}"] * bool(self.repeat))) or "run"


class RunStore:
    """Each summary is filed under a hash of all that its run depends on, so changed inputs never find an old one."""

    def __init__(self, folder: Path, scenario: Scenario, more: Sequence[object] = ()) -> None:
        """`more` is whatever the stored results depend on besides the scenario."""
        self._folder, self._scenario, self._more = folder, scenario, more
        self._shared = shared_key(scenario)
        folder.mkdir(parents=True, exist_ok=True)

    def key(self, run: ExperimentRun) -> str | None:
        """None under a policy object or the user's own rider choice, since nothing tells whether their code changed."""
        varied = vary(self._scenario, *run)
        if isinstance(varied.settings.policy, PolicyObjectName) or varied.choice.is_own:
            return None
        return run_key(self._shared, varied, partitioning(varied.city, run.variant), self._more)

    def find(self, key: str | None) -> dict[str, Any] | None:
        """None also for a file that is cut short or in another format: that run is simply made again."""
        try:
            stored = json.loads((self._folder / f"{key}.json").read_bytes()) if key else None
        except (FileNotFoundError, ValueError):
            return None
        if not isinstance(stored, dict) or stored.get("format") != _FORMAT:
            return None
        return None if self._is_miscounted(stored["summary"]) else dict(stored["summary"])

    def save(self, key: str | None, summary: dict[str, Any]) -> None:
        """Store a finished run, if it has a key."""
        if key:
            (self._folder / f"{key}.json").write_text(json.dumps({"format": _FORMAT, "summary": summary}))

    def _is_miscounted(self, summary: dict[str, Any]) -> bool:
        """Whether a run is of a release before 0.3, and of a kind for which that gave wrong figures."""
        if "late_pickups" in summary:
            return False
        trips = self._scenario.trips
        troubled = summary.get("served_in_error") or summary["late_rides"] or summary["troubles"]["breakdown_share"]
        return bool(troubled) or hours_of_service_s(trips).tolist() != [[0, trips.release_ms.max() / 1000]]
