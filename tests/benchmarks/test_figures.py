from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks import capacity
from benchmarks.live.answers import ACCEPTED, FAILED, SHED, Answers
from benchmarks.live.usage import Memory
from benchmarks.outcome import Outcome
from benchmarks.parts import burst, decisions, live, replicas, ride_cost, saturation
from benchmarks.rounds import take_turns
from benchmarks.spread import Spread


def outcome(mean_us, p99_us=500, work_us=100):
    return Outcome(10, 5, mean_us, p99_us, work_us, 1.0, 1.0)


def answers(due_s, took_s, outcomes=ACCEPTED):
    due_s = np.array(due_s, float)
    return Answers(due_s, due_s, due_s + took_s, np.broadcast_to(np.int8(outcomes), due_s.shape))


def test_a_slow_spell_that_hits_both_sides_leaves_the_ratio_alone():
    assert Spread.of_ratios([100, 900, 120], [50, 450, 40]).show("×") == "2.00× (2.00–3.00)"


def test_sides_take_turns_in_alternating_order():
    order = []
    take_turns({name: lambda name=name: order.append(name) for name in "ab"}, 3)
    assert "".join(order) == "abbaab"


def test_a_quicker_side_is_more_than_once_as_fast_as_karri():
    response, work = decisions.against_karri("Chengdu", "mt-share", [outcome(100, 250, 200)], [outcome(300)])
    assert (response.measured, work.measured) == ("mean 3.00×, p99 2.00×", "0.500×, 1.00×")


def played(matching_ms, took_s, outcomes=ACCEPTED):
    cpu_ms, given = {"matching": matching_ms, "indexing": 1.0}, answers(np.zeros(100), took_s, outcomes)
    return SimpleNamespace(answers=given, cpu_ms=cpu_ms, services_cpu_ms=cpu_ms, served=90, drivers=Counter())


def test_a_rides_cost_is_given_as_a_share_of_the_baselines_in_the_same_round():
    old, new = [played(4, 0.02), played(8, 0.04, [ACCEPTED] * 99 + [SHED])], [played(2, 0.01), played(2, 0.01)]
    table = ride_cost.cost_table("", {"old": old, "new": new})
    assert table.rows[0][1:] == ["6.00 (4.00–8.00)", "2.00", "0.375× (0.250–0.500)"]
    assert table.rows[-1][1:] == ["1", "0", ""]
    assert ride_cost.cost_table("", {"new": new}).rows[0][1:] == ["2.00"]


def test_at_saturation_a_shed_request_is_no_decision():
    rounds = {"old": [played(4, 1, [ACCEPTED, SHED] * 50)], "new": [played(2, 0.5)]}
    table = saturation.rate_table(SimpleNamespace(name="Kafka"), live.CITY, 100, rounds)
    assert table.rows == [["old", "50.0", "1.00×", "5.00", "90.0", "50"], ["new", "200", "4.00×", "3.00", "90.0", "0"]]


def test_loads_that_were_sent_in_turn_count_only_their_own_time():
    assert Answers.end_to_end([answers([0] * 30, 1), answers([0] * 10, 3)]).decisions_per_second() == 10


def test_a_shed_request_counts_against_the_tail_however_fast_it_was_refused():
    played = answers(range(100), 0.001, [ACCEPTED] * 98 + [SHED] * 2)
    assert played.percentile_ms(50) == pytest.approx(1)
    assert played.percentile_ms(99) == np.inf


def test_decisions_made_from_a_queue_after_the_burst_lower_its_rate():
    due_s = np.linspace(0, 10, 3000)
    assert answers(due_s, due_s).decisions_per_second() == pytest.approx(150)


@pytest.mark.parametrize(("refusal", "counts"), [(SHED, "7,500 shed, 0 failed"), (FAILED, "0 shed, 7,500 failed")])
def test_a_burst_tells_shed_from_failed_and_how_long_it_lingers(refusal, counts):
    due_s = np.concatenate([np.arange(0, 10, 0.001), np.arange(10, 25, 0.1)])
    outcomes = np.where((np.arange(len(due_s)) % 4 > 0) & (due_s < 10), refusal, ACCEPTED)
    figure = burst.summarise("", answers(due_s, np.where(due_s < 18.95, 0.5, 0.002), outcomes), 0, 10)
    assert figure.measured.endswith(f"{counts}, normal after 9.0 s")


def test_one_spike_is_not_growing_lag_and_a_ramp_is():
    assert live.lag_growth([5, 5, 5, 5, 5, 5, 5, 5, 900]) == 0
    assert live.lag_growth(range(0, 900, 100)) == 600


@pytest.mark.parametrize(("files", "said"), [("aa", "the same"), ("ab", "different"), (("", ""), "different")])
def test_replicas_share_the_city_only_if_they_map_the_same_files(files, said):
    figure = replicas.shared_memory([Memory(200, 50, 9, frozenset(name)) for name in files])
    assert figure.measured.endswith(f"from {said} files, 18 copied")


def test_a_million_taxis_are_scaled_from_the_measured_city():
    # 5 ms at 100 requests/s is half a core for 30,000 taxis, and 16.7 cores for a million.
    needs = capacity.needs({"matching": 5.0, "routing": 10.0}, fleet=30_000, per_second=100)

    assert needs["matching"] == pytest.approx((5.0, 1 / 6, 50 / 3, 60_000))
    assert needs["routing"].most_taxis == np.inf
    assert capacity.machines(needs) == 7  # 50 busy cores need 100, which is 6.25 machines.
