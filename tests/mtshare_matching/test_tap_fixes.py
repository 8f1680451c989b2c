import asyncio
from types import SimpleNamespace

import pytest

from mtshare_core.model.geometry import Point
from mtshare_core.model.reports import LastFix
from mtshare_matching.tap_fixes import TapFixes

FIX = LastFix(Point(1, 2), 90, 1000, 0)


@pytest.fixture
def links():
    def last_fixes(taxi_ids):
        links.calls.append("".join(sorted(taxi_ids)))
        return [FIX] * len(taxi_ids)

    return (links := SimpleNamespace(city_version="old", calls=[], last_fixes=last_fixes))


async def test_taps_that_overlap_share_a_look_up_and_the_dispatcher_makes_none(links):
    fixes = TapFixes(links)

    async def tap(taxi_id):
        async with fixes.fetched(taxi_id):
            return fixes.last_fixes([taxi_id])

    async with fixes.fetched("a"):
        assert await asyncio.gather(*map(tap, "bcd")) == [[FIX]] * 3
    assert links.calls == ["a", "bcd"]


async def test_a_fix_outlasts_neither_its_tap_nor_its_city(links):
    async with (fixes := TapFixes(links)).fetched("a"):
        links.city_version = "new"
        fixes.last_fixes(["a"])
    links.city_version = "old"
    fixes.last_fixes(["a"])
    assert links.calls == ["a"] * 3
