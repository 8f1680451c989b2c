"""Give a workload to RidePy (from PyPI), in an environment of its own."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.sparse import triu

from benchmarks.errors import BenchmarkError
from benchmarks.outcome import Outcome
from benchmarks.processes import python_that_imports, run
from benchmarks.workload import FLEX, SEATS, Workload


@dataclass(frozen=True)
class RidePy:
    python: Path

    @classmethod
    def at(cls, path: Path) -> "RidePy":
        """Take a Python that has RidePy, or its virtual environment."""
        remedy = "Install Boost's headers, then `pip install ridepy 'setuptools<81'`."
        return cls(python_that_imports("ridepy", path, remedy))

    def dispatch(self, folder: Path) -> Outcome:
        side = Path(__file__).with_name("ridepy_side.py")
        finished = run([self.python, "-I", side, folder / "problem.json", folder / "answer.json"])
        answer = json.loads((folder / "answer.json").read_text())
        response_us = np.array(answer["response_ns"]) / 1000
        return Outcome(
            requests=len(response_us),
            served=answer["served"],
            mean_us=float(response_us.mean()),
            p99_us=float(np.percentile(response_us, 99)),
            work_us=answer["total_ns"] / 1000 / len(response_us),
            wall_s=finished.wall_s,
            peak_mib=finished.peak_mib,
        )


def write_problem(workload: Workload, folder: Path) -> None:
    if (workload.graph != workload.graph.T).nnz:
        raise BenchmarkError(f"{workload.roads} has one-way streets, and RidePy's graphs have none. Use Chengdu.")
    streets = triu(workload.graph).tocoo()
    problem = {
        "vertices": len(workload.points),
        "edges": np.column_stack([streets.row, streets.col]).tolist(),
        "seconds": streets.data.tolist(),
        "starts": workload.starts.tolist(),
        "requests": np.column_stack(workload.requests).tolist(),
        "seats": SEATS,
        "flex": FLEX,
    }
    (folder / "problem.json").write_text(json.dumps(problem))
