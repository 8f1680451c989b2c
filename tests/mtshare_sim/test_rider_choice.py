"""Riders who decline, and riders who wait for a batch."""

import dataclasses
import math

import numpy as np
import polars as pl
import pytest

from mtshare_core import Policy
from mtshare_core.model.errors import InvalidFieldError
from mtshare_sim.rider_choice import Offer, RiderChoice
from tests.mtshare_sim.generated_town import TRIPS, run_of, scenario_of
from tests.mtshare_sim.test_troubles import every, with_columns

OFFER = Offer("r", 1, wait_s=240, travel_s=660, direct_s=600, walk_m=75, fare=20)


class Batches(Policy):
    batch_s = 20


def test_the_logit_weighs_wait_extra_time_and_fare():
    # 4 minutes' wait, a minute's detour and a minute's walk.
    utility = 3.5 - 4 * 0.25 - 2 * 0.15 - 20 * 0.05
    assert RiderChoice("logit").chance_of_taking(OFFER) == pytest.approx(1 / (1 + math.exp(-utility)))
    assert RiderChoice("logit").chance_of_taking(OFFER._replace(fare=1e9)) == 0


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"rider_choice": "probit"}, "must be logit"),
        ({"rider_choice": "no_such_module:takes"}, "cannot be loaded"),
        ({"logit_wait": 1}, "only with --rider-choice logit"),
        ({"rider_choice": lambda offer: None}, "True, False or a probability"),
        ({"rider_choice": lambda offer: 1 / 0}, "failed on request 'r'"),
    ],
)
def test_a_choice_that_cannot_work_is_named(settings, cause):
    with pytest.raises(InvalidFieldError, match=cause):
        RiderChoice(**settings).chance_of_taking(OFFER)


def test_riders_who_take_every_quote_get_what_it_said_and_change_nothing():
    run = run_of(dataclasses.replace(scenario_of(), choice=RiderChoice(lambda offer: True)))
    offered = run.rides.drop_nulls("offered_wait_s")
    assert run.events.equals(run_of(scenario_of()).events)
    assert len(offered) == len(run.rides.filter(state="completed", hail=False))
    assert offered["offered_wait_s"].to_list() == pytest.approx(offered["promised_pickup_s"] - offered["release_s"])


@pytest.mark.parametrize("policy", ["pgreedydp", Batches()])
def test_a_probability_turns_that_share_of_the_riders_away(policy):
    run = run_of(dataclasses.replace(scenario_of(policy=policy), choice=RiderChoice(lambda offer: 0.5)))
    offered = run.rides.drop_nulls("offered_wait_s")
    declined = offered.filter(state="declined")
    assert len(declined) == run.summary["declined"] == pytest.approx(len(offered) / 2, rel=0.25)
    assert sorted(declined["request"]) == sorted(run.events.filter(event="decline")["request"])
    assert (declined["pickup_s"].count(), run.summary["cancelled"]) == (0, 0)


def test_a_batch_is_answered_when_its_time_is_up_and_a_cancellation_waits_for_it():
    scenario = with_columns(scenario_of(policy=Batches()), "trips", hail=np.zeros(TRIPS, bool))
    run = run_of(with_columns(scenario, "trips", cancel_at_ms=every(TRIPS, 1000)))
    answers = run.events.drop_nulls("request").unique("request", keep="first").join(run.rides, on="request")
    waits_s = answers.group_by("time_s").agg((pl.col("time_s") - pl.col("release_s")).max().round(3).alias("s"))["s"]
    assert (set(waits_s), len(answers)) == ({20}, TRIPS)
    assert run.events.filter(event="cancel").select("time_s", "request").rows() == [(20, scenario.trips.ids[0])]
    served = run.rides.filter(state="completed")
    assert (
        served["dropoff_s"] - served["release_s"] - served["direct_s"]
        <= np.maximum(0.3 * served["direct_s"], 180) + 0.001
    ).all()
