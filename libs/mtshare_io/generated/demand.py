"""Plausible trips on any city."""

from datetime import datetime, timedelta

import numpy as np

from mtshare_core.city import City
from mtshare_core.compiled import Floats, Longs
from mtshare_core.model.errors import InvalidFieldError, check_range
from mtshare_io import limits
from mtshare_io.tables import NOT_SET, Trips

DEFAULT_START = datetime(2025, 1, 6, 8)
_BY_HOUR = (5, 3, 2, 1, 1, 2, 4, 7, 9, 8, 7, 7, 7, 7, 8, 8, 7, 9, 10, 10, 9, 9, 8, 6)
"""How busy each hour of the day is, against the others."""
_HOT_SPOTS = 8
_PICKUP_SPOT_SHARE, _DROPOFF_SPOT_SHARE = 0.6, 0.5
_CHOICES = 24
_USUAL_TRIP_M = 2500.0
_CHUNK = 100_000


def generate_trips(
    city: City,
    count: int,
    minutes: float = 60.0,
    hail_share: float = 0.0,
    seed: int = 0,
    start: datetime = DEFAULT_START,
) -> Trips:
    """Trips that gather at hot spots, and are mostly a few kilometres long.

    The hot spots depend on the roads alone, so that trips drawn with one seed are a fair history for another.
    """
    _check(count, minutes, hail_share, seed)
    if start.year > datetime.max.year - 2:
        raise InvalidFieldError("start", f"must be before the year {datetime.max.year - 1}")
    # Of vertices that share a place, only the one that the place snaps to can be named in a file.
    vertices = np.unique(city.snapper.nearest_many(city.roads.points[city.roads.stoppable], 1.0))
    if len(vertices) < 2:
        raise InvalidFieldError("city", "has fewer than two places at which a taxi may stop")
    xy_m = city.roads.xy_m[vertices]
    pickups, dropoffs = _popularity(xy_m)
    rng = np.random.default_rng(seed)
    release_s = _release_s(rng, count, minutes, start)
    origin = rng.choice(len(vertices), count, p=pickups)
    chunks = np.array_split(origin, count // _CHUNK + 1)
    destination = np.concatenate([_destinations(rng, xy_m, dropoffs, chunk) for chunk in chunks])
    return Trips(
        start=start.replace(tzinfo=None) + timedelta(seconds=int(release_s[0])),
        ids=[f"r{number}" for number in range(count)],
        release_ms=(release_s - release_s[0]) * 1000,
        pickup=city.roads.points[vertices[origin]],
        dropoff=city.roads.points[vertices[destination]],
        hail=rng.permutation(count) < round(hail_share * count),
        passengers=np.ones(count, np.int32),
        pickup_at_ms=np.full(count, NOT_SET),
        cancel_at_ms=np.full(count, NOT_SET),
        notes=("These trips are generated.",),
    )


def _check(count: int, minutes: float, hail_share: float, seed: int) -> None:
    for field, value, low, high in (
        ("count", count, 1, limits.RUN_ROWS),
        ("minutes", minutes, 1, 366 * 24 * 60),
        ("hail_share", hail_share, 0, 1),
        ("seed", seed, 0, 2**63),
    ):
        check_range(field, value, low, high)


def _popularity(xy_m: Floats) -> tuple[Floats, Floats]:
    """Each vertex's share of pickups and of drop-offs. They differ, so taxis pile up where few riders start."""
    rng = np.random.default_rng(0)
    distances_m = np.hypot(*(xy_m - np.median(xy_m, axis=0)).T)
    radius_m = float(np.clip(np.median(distances_m), 100, 5000))
    background = np.exp(-distances_m / radius_m) + 1e-9
    background /= background.sum()
    spots = []
    for centre in rng.choice(len(xy_m), _HOT_SPOTS, p=background):
        spot = np.exp(-((xy_m - xy_m[centre]) ** 2).sum(axis=1) / (2 * (radius_m * rng.uniform(0.1, 0.22)) ** 2))
        spots.append(spot / spot.sum())
    weights = 1 / np.arange(2, _HOT_SPOTS + 2)
    pickups = np.average(spots, axis=0, weights=weights)
    dropoffs = np.average(spots, axis=0, weights=np.roll(weights, _HOT_SPOTS // 2))
    return (
        _PICKUP_SPOT_SHARE * pickups + (1 - _PICKUP_SPOT_SHARE) * background,
        _DROPOFF_SPOT_SHARE * dropoffs + (1 - _DROPOFF_SPOT_SHARE) * background,
    )


def _release_s(rng: np.random.Generator, count: int, minutes: float, start: datetime) -> Longs:
    """Whole seconds from the start, in order."""
    edges_s = np.append(np.arange(0, minutes * 60, 60), minutes * 60)
    hours = start.hour + start.minute / 60 + edges_s[:-1] / 3600
    rate = np.interp(hours, np.arange(24) + 0.5, _BY_HOUR, period=24)
    so_far = np.append(0, np.cumsum(rate * np.diff(edges_s)))
    return np.sort(np.interp(rng.random(count) * so_far[-1], so_far, edges_s)).astype(np.int64)


def _destinations(rng: np.random.Generator, xy_m: Floats, shares: Floats, origin: Longs) -> Longs:
    """Each rider picks among a few popular places, shunning those within a walk and those across the map."""
    choices = rng.choice(len(xy_m), (len(origin), _CHOICES), p=shares)
    choices = np.where(choices == origin[:, None], (choices + 1) % len(xy_m), choices)
    lengths = np.linalg.norm(xy_m[choices] - xy_m[origin][:, None], axis=2) / _USUAL_TRIP_M
    # The Gumbel-max trick: a draw in proportion to a log-normal weight of the length.
    scores = -(np.log(lengths + 1e-9) ** 2) / (2 * 0.55**2) + rng.gumbel(size=lengths.shape)
    return np.asarray(choices[np.arange(len(origin)), scores.argmax(axis=1)])
