"""Loading the tracker's kernels before anything is timed or served."""

import math

import numpy as np

from mtshare_core.city import City
from mtshare_core.matching.ledger import Ledger
from mtshare_core.model.reports import Reports
from mtshare_core.model.settings import DispatchSettings
from mtshare_core.tracking.tracker import Tracker


def warm_up_tracker(city: City) -> None:
    """Load, or the first time compile, the tracker's kernels."""
    report = Reports(["taxi"], city.roads.points[:1], np.array([math.nan]), np.zeros(1, np.int64))
    Tracker(city, Ledger(city, DispatchSettings())).observe(report, 0)
