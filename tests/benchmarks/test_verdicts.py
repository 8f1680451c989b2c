import numpy as np
import pytest

from benchmarks import capacity
from benchmarks.findings import Verdict
from benchmarks.live.answers import ACCEPTED, FAILED, SHED, Answers
from benchmarks.live.usage import Memory
from benchmarks.outcome import Outcome
from benchmarks.parts import burst, decisions, live, replicas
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


@pytest.mark.parametrize(
    ("ours", "met", "aim_met"),
    [
        (outcome(210), False, False),
        (outcome(200), True, False),
        (outcome(100), True, True),
        (outcome(150, 501), False, False),
    ],
)
def test_response_must_beat_karri_in_the_mean_and_match_it_in_the_tail(ours, met, aim_met):
    [verdict] = decisions.against_karri("Chengdu", "mt-share", [ours], [outcome(300)])
    assert (verdict.met, verdict.aim_met) == (met, aim_met)


def test_the_default_policy_is_judged_on_all_its_work():
    [verdict] = decisions.against_karri("Chengdu", "mt-share-plus", [outcome(1, work_us=151)], [outcome(300)])
    assert not verdict.met


def test_an_aim_is_not_met_while_the_requirement_is_missed():
    assert Verdict("", "", "", False, "3×", True).cells()[-2:] == ["**missed**", "3×: **missed**"]


def test_a_shed_request_counts_against_the_tail_however_fast_it_was_refused():
    played = answers(range(100), 0.001, [ACCEPTED] * 98 + [SHED] * 2)
    assert played.percentile_ms(50) == pytest.approx(1)
    assert played.percentile_ms(99) == np.inf


def test_decisions_made_from_a_queue_after_the_burst_lower_its_rate():
    due_s = np.linspace(0, 10, 3000)
    assert answers(due_s, due_s).decisions_per_second() == pytest.approx(150)


@pytest.mark.parametrize(("refusal", "slow_until_s", "met"), [(SHED, 19, True), (FAILED, 19, False), (SHED, 21, False)])
def test_a_burst_may_be_shed_but_must_not_fail_or_linger(refusal, slow_until_s, met):
    due_s = np.concatenate([np.arange(0, 10, 0.001), np.arange(10, 25, 0.1)])
    outcomes = np.where((np.arange(len(due_s)) % 4 > 0) & (due_s < 10), refusal, ACCEPTED)
    verdict = burst.judge("", answers(due_s, np.where(due_s < slow_until_s, 0.5, 0.002), outcomes), 0, 10)
    assert verdict.met == met


def test_one_spike_is_not_growing_lag_and_a_ramp_is():
    assert live.lag_growth([5, 5, 5, 5, 5, 5, 5, 5, 900]) == 0
    assert live.lag_growth(range(0, 900, 100)) == 600


@pytest.mark.parametrize(
    ("files", "copied_mib", "met"),
    [(("a", "a"), 0, True), (("a", "b"), 0, False), (("", ""), 0, False), (("a", "a"), 9, False)],
)
def test_replicas_share_the_city_only_if_they_map_the_same_files(files, copied_mib, met):
    assert replicas.shared_memory([Memory(200, 50, copied_mib, frozenset(name)) for name in files]).met == met


def test_a_million_taxis_are_scaled_from_the_measured_city():
    # 5 ms at 100 requests/s is half a core for 30,000 taxis, and 16.7 cores for a million.
    needs = capacity.needs({"matching": 5.0, "routing": 10.0}, fleet=30_000, per_second=100)

    assert needs["matching"] == pytest.approx((5.0, 1 / 6, 50 / 3, 60_000))
    assert needs["routing"].most_taxis == np.inf
    assert capacity.machines(needs) == 7  # 50 busy cores need 100, which is 6.25 machines.
