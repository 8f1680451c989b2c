"""Finished runs on disk, from which a stopped experiment resumes."""

import dataclasses
import hashlib
import json
import re
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mtshare_sim.experiments.variants import Variant, partitioning, vary
from mtshare_sim.scenario import Scenario

_FORMAT = 1


class Trial(NamedTuple):
    variant: Variant
    repeat: int

    @property
    def label(self) -> str:
        """A name for its folder, such as `mt-share_fleet-500_repeat-2`."""
        parts = [str(value) if name == "policy" else f"{name}-{value}" for name, value in self.variant.items()]
        return re.sub(r"[^\w.-]", "-", "_".join(parts + [f"repeat-{self.repeat}"] * bool(self.repeat))) or "run"


class TrialStore:
    """Each summary is filed under a hash of all that its run depends on, so changed inputs never find an old one."""

    def __init__(self, folder: Path, scenario: Scenario) -> None:
        self._folder = folder
        self._scenario = scenario
        self._shared = _digest([version("mtshare"), scenario.city.version, *vars(scenario.trips).values()])
        folder.mkdir(parents=True, exist_ok=True)

    def key(self, trial: Trial) -> str:
        varied = vary(self._scenario, *trial)
        cut = partitioning(varied.city, trial.variant)
        settings = [dataclasses.asdict(varied.settings), dataclasses.asdict(varied.troubles), varied.seed, cut]
        return _digest([self._shared, *settings, *vars(varied.taxis).values()])

    def find(self, key: str) -> dict[str, Any] | None:
        """None also for a file that is cut short or in another format: that run is simply made again."""
        try:
            stored = json.loads((self._folder / f"{key}.json").read_bytes())
        except (FileNotFoundError, ValueError):
            return None
        return stored["summary"] if isinstance(stored, dict) and stored.get("format") == _FORMAT else None

    def save(self, key: str, summary: dict[str, Any]) -> None:
        (self._folder / f"{key}.json").write_text(json.dumps({"format": _FORMAT, "summary": summary}))


def _digest(parts: list[object]) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part.tobytes() if isinstance(part, np.ndarray) else repr(part).encode())
        digest.update(b"\0")
    return digest.hexdigest()[:24]
