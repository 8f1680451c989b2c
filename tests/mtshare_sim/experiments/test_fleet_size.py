import random
from dataclasses import replace

from hypothesis import given, settings
from hypothesis import strategies as st

from mtshare_sim.experiments.fleet_size import find_fleet_size, smallest_enough
from mtshare_sim.run import simulate
from mtshare_sim.scenario import random_taxis
from mtshare_sim.troubles import Troubles

SIZES = st.integers(1, 5000)


def search(share_of, target, guess, most):
    tried = []

    def measure(sizes):
        tried.extend(sizes)
        return {size: share_of(size) for size in sizes}

    return smallest_enough(measure, target, guess, most), tried


@settings(derandomize=True)
@given(needed=SIZES, guess=SIZES, most=SIZES)
def test_finds_the_exact_size_of_a_rising_curve_in_a_few_runs(needed, guess, most):
    found, tried = search(lambda size: size / needed, 1, guess, most)
    assert found == (needed if needed <= most else None)
    assert len(set(tried)) == len(tried) <= 30
    assert 1 <= min(tried) <= max(tried) <= most


@settings(derandomize=True)
@given(guess=SIZES)
def test_on_a_noisy_curve_one_less_falls_short_as_does_every_smaller_size_tried(guess):
    def share_of(size):
        return size / 1000 + random.Random(size).uniform(-0.05, 0.05)

    found, tried = search(share_of, 0.5, guess, 5000)
    assert found - 1 in tried
    assert found == min(size for size in tried if share_of(size) >= 0.5)


def test_simulate_bears_out_the_fleet_found(scenario, tmp_path):
    def served(fleet):
        return simulate(replace(scenario, taxis=random_taxis(scenario.city, fleet, 0))).summary["served"]

    fleet = find_fleet_size(replace(scenario, taxis=random_taxis(scenario.city, 120, 0)), 0.5, tmp_path, jobs=1).fleet
    assert served(fleet - 1) < 60 <= served(fleet)


def test_riders_own_cancellations_are_named_as_the_cap_even_where_the_fleet_is_too_small(scenario, tmp_path):
    def sizing(target):
        cancelling = replace(scenario, troubles=Troubles(cancel_share=0.5))
        return find_fleet_size(cancelling, target, tmp_path, jobs=1)

    assert "by riders' own cancellations (" in str(sizing(0.9).cap)
    assert 0.35 < sizing(0.9).cap.share < 0.7
    assert (sizing(0.35).fleet, sizing(0.35).cap) == (None, None)
