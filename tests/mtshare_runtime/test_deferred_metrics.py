from concurrent.futures import ThreadPoolExecutor

import pytest
from prometheus_client import REGISTRY, Counter

from mtshare_runtime.deferred_metrics import Deferred


@pytest.fixture
def counter():
    yield (counter := Counter("deferred_events", "For a test"))
    REGISTRY.unregister(counter)


def scraped():
    return REGISTRY.get_sample_value("deferred_events_total")


def test_a_scrape_shows_all_that_came_before_it(counter):
    deferred = Deferred(counter.inc)
    deferred.add(3)
    assert scraped() == 3
    with ThreadPoolExecutor(4) as threads:
        list(threads.map(deferred.add, [1] * 1001))
    assert scraped() == 1004


def test_nothing_is_lost_with_its_owner(counter):
    Deferred(counter.inc).add(2)
    assert scraped() == 2
