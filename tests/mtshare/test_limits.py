"""A number that is far too large is refused by name, before it takes any memory."""

import pytest

import mtshare

PLAY = "city --trips trips.csv --out out"
HUGE = 10**40
TEN = ",".join(map(str, range(1, 11)))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (f"simulate {PLAY} --fleet 30000000", "fleet: a run can have at most 262,144 taxis"),
        (f"size {PLAY} --fleet {HUGE}", "fleet: a run can have at most"),
        (f"sweep {PLAY} --vary fleet=5,30000000", "fleet: a run can have at most"),
        (
            f"sweep {PLAY}"
            + "".join(f" --vary {name}={TEN}" for name in ["seats", "flex", "dwell", "effort", "eagerness", "walk-m"]),
            "vary: gives 1,000,000",
        ),
        (f"sweep {PLAY} --vary seats=2,3 --repeats 1000000000", "repeats: 1,000,000,000 is not between 1 and 50,000"),
        (f"compare {PLAY} --repeats 1000000000", "repeats: "),
        (f"compare {PLAY} --seed {HUGE}", "seed: "),
        (f"simulate {PLAY} --seats {10**400}", "seats: is far too large"),
        (f"simulate {PLAY} --cost-per-km 1e308", "cost_per_km: the number is not between"),
        (f"simulate {PLAY} --remember-s 3e6", "remember_s: 3,000,000 is not between 60 and 2,592,000"),
        ("demand city --out more.csv --count 30000000", "count: "),
        ("demand city --out more.csv --start 9999-12-31T23:59", "start: "),
        ("up city --port 70000", "port: 70,000 is not between 0 and 65,535"),
        ("up city --console-port 70000", "console_port: "),
        ("serve matching --election-timeout-s inf", "election_timeout_s: "),
    ],
    ids=lambda text: text[:60],
)
def test_a_flag_beyond_its_limit_is_refused(trips, command, words, message):
    with pytest.raises(mtshare.MtShareError, match=f"^{message}"):
        command(words)


@pytest.mark.parametrize(
    "keywords", [{"fleet": 3e7}, {"repeats": HUGE}, {"repeats": 1.5}, {"jobs": "2"}, {"flex": 10**400}]
)
def test_a_keyword_beyond_its_limit_is_refused(trips, keywords):
    with pytest.raises(mtshare.MtShareError, match=f"^{next(iter(keywords))}: "):
        mtshare.compare("city", trips, **keywords)
