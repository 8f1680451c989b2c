import pytest
from scipy import stats

from mtshare_sim.experiments.results import Outcome


def summary(served, wait_s, **rejections):
    return {"requests": 10, "served": served, "mean_wait_s": wait_s, "rejections": rejections}


def test_reason_that_one_repeat_never_gave_counts_as_zero_there():
    outcome = Outcome({}, [summary(4, 30, no_free_seats=6), summary(10, 50)])
    assert outcome.spread("rejections_no_free_seats") == (3, 0, 6)
    assert outcome.spread("served_share") == (0.7, 0.4, 1)


def test_run_that_served_nobody_does_not_pull_the_mean_wait_down():
    assert Outcome({}, [summary(0, 0.0), summary(5, 40)]).spread("mean_wait_s") == (40, 40, 40)
    assert Outcome({}, [summary(0, 0.0)]).spread("mean_wait_s") is None


def test_lateness_over_repeats_is_that_of_all_their_late_riders():
    late = [(0, 0, 0), (1, 10, 10), (3, 50, 90)]
    runs = [summary(5, 30) | {"late_rides": n, "late_s": {"mean": mean, "max": most}} for n, mean, most in late]
    assert Outcome({}, runs).failures == [
        "On average, 1.3 riders were delivered late, by 40 s on average and 1 min 30 s at most."
    ]


def test_paired_interval_is_that_of_scipys_paired_t_test():
    ours, theirs = [9, 7, 8, 10], [7, 6, 5, 9]
    one, other = (Outcome({}, [summary(served, 30) for served in runs]) for runs in (ours, theirs))
    expected = stats.ttest_rel(ours, theirs).confidence_interval(0.95)
    assert one.difference(other, "served") == pytest.approx((1.75, *expected, 4))
