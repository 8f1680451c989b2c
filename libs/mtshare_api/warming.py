"""Loading a service's kernels before it reports ready, so that no call waits for the compiler."""

import dataclasses
from collections.abc import Iterable

import numpy as np

from mtshare_core.city import City
from mtshare_core.fleet import Fleet
from mtshare_core.matching.warming import warm_up
from mtshare_core.settings import POLICIES, SERVICE_DEFAULTS, DispatchSettings


def warm_up_service(city: City, settings: Iterable[DispatchSettings]) -> None:
    for each in settings:
        warm_up(city, each)
    Fleet(city.times).export(np.empty(0, np.int32))


def settings_to_expect(policy: str) -> list[DispatchSettings]:
    """Those of one policy, or else of all."""
    return [dataclasses.replace(SERVICE_DEFAULTS, policy=name) for name in ([policy] if policy else POLICIES)]
