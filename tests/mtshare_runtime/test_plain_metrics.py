"""A scrape must show what `prometheus_client`'s own metrics would."""

from prometheus_client import REGISTRY, CollectorRegistry, Counter, Histogram, generate_latest

import mtshare_runtime.metrics  # noqa: F401 (It turns the `_created` series off.)
from mtshare_runtime.plain_metrics import PlainCounter, PlainHistogram


def scraped(metric):
    REGISTRY.unregister(metric)
    (alone := CollectorRegistry()).register(metric)
    return generate_latest(alone)


def test_histogram_counts_values_below_on_and_above_its_bounds():
    bounds, theirs = (0, 0.002, 1, 2000), CollectorRegistry()
    expected = Histogram("waits", "For a test.", ["stage"], buckets=bounds, registry=theirs)
    histogram = PlainHistogram("waits", "For a test.", ["stage"], bounds)
    for stage, value in ("a", 0), ("a", 0.002), ("b", 0.5), ("a", 1), ("a", 2000.5), ("b", 0.001):
        expected.labels(stage).observe(value)
        histogram.labels(stage).observe(value)
    assert scraped(histogram) == generate_latest(theirs)


def test_counter_shows_a_series_from_when_it_is_named():
    theirs = CollectorRegistry()
    expected = Counter("calls", "For a test.", ["method", "code"], registry=theirs)
    counter = PlainCounter("calls", "For a test.", ["method", "code"])
    for labels, count in (("Say", "OK"), 2), (("Say", "INTERNAL"), 0), (("Say", "OK"), 1):
        expected.labels(*labels).inc(count)
        counter.labels(*labels).value += count
    assert scraped(counter) == generate_latest(theirs)
