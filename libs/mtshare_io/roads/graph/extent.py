"""Refuses a map that crosses the 180th meridian, where the city's flat projection and its boxes do not hold."""

from pathlib import Path

import numpy as np

from mtshare_io.errors import FileError
from mtshare_io.roads.graph.segments import Segments


def check_meridian(path: Path, segments: Segments) -> None:
    """A segment whose ends are over half the globe apart in longitude runs across that meridian."""
    starts, ends = segments.points[segments.source], segments.points[segments.target]
    for segment in np.flatnonzero(np.abs(starts[:, 0] - ends[:, 0]) > 180)[:1]:
        raise FileError(
            path,
            f"a road crosses the 180th meridian near latitude {starts[segment, 1]:.3f}, and a map may not. "
            "Keep one side with --bbox, such as --bbox 170,-90,180,90.",
        )
