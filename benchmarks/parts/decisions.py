"""The decision alone, and the whole process, against KaRRi or the Dijkstra search that stands in for it."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

from benchmarks import product
from benchmarks.bench import Bench
from benchmarks.findings import Figure, Finding, Table
from benchmarks.outcome import Outcome
from benchmarks.peers.dijkstra import mean_search_us
from benchmarks.peers.karri import Karri
from benchmarks.rounds import Rounds, outcome_table, ratio, take_turns
from benchmarks.spread import Spread
from benchmarks.workload import Workload

CITIES = ("manhattan", "chengdu")
POLICIES = ("pgreedydp", "mt-share", "mt-share-plus")
KARRI = "KaRRi"
_OF_BASELINE = ", baseline"


def measure(
    bench: Bench, karri: Karri | None, cities: Sequence[str], policies: Sequence[str], baseline: Bench | None = None
) -> Iterator[Finding]:
    for workload in bench.peaks(cities):
        rounds, searches_us = run_sides(bench, workload, karri, policies, baseline)
        yield outcome_table(f"{workload.name}, peak, {workload.fleet:,} taxis", rounds)
        yield search_table(workload, rounds, searches_us)
        for policy in policies if karri else ():
            yield from against_karri(workload.name, policy, rounds[policy], rounds[KARRI])
        for policy in policies if baseline else ():
            work = ratio(rounds[policy], rounds[policy + _OF_BASELINE], "work_us").show("×")
            yield Figure(f"`{policy}`, {workload.name}: all work, over the baseline's", work)


def run_sides(
    bench: Bench, workload: Workload, karri: Karri | None, policies: Sequence[str], baseline: Bench | None = None
) -> tuple[Rounds, dict[str, list[float]]]:
    """Each side's outcomes, and the time of a Dijkstra search just before each run of a policy."""
    searches_us: dict[str, list[float]] = {}
    sides = {KARRI: _karri_side(bench, workload, karri)} if karri else {}
    releases = {"": bench} | ({_OF_BASELINE: baseline} if baseline else {})
    for policy in policies:
        for suffix, release in releases.items():
            sides[policy + suffix] = _our_side(release, workload, policy, searches_us.setdefault(policy + suffix, []))
    return take_turns(sides, bench.repeats), searches_us


def against_karri(city: str, policy: str, ours: list[Outcome], karri: list[Outcome]) -> Iterator[Figure]:
    """How many times as fast as KaRRi the policy is. All work counts what it does between requests too."""
    mean, p99, work, whole = (ratio(karri, ours, of).show("×") for of in ("mean_us", "p99_us", "work_us", "wall_s"))
    subject = f"`{policy}`, {city}: times as fast as KaRRi"
    yield Figure(f"{subject}, response", f"mean {mean}, p99 {p99}")
    yield Figure(f"{subject}, all work and whole process", f"{work}, {whole}")


def _karri_side(bench: Bench, workload: Workload, karri: Karri) -> Callable[[], Outcome]:
    folder = bench.folder("decisions", workload.roads.name, "karri")
    karri.prepare(workload, folder)
    return partial(karri.dispatch, folder, workload.walk_m)


def _our_side(bench: Bench, workload: Workload, policy: str, searches_us: list[float]) -> Callable[[], Outcome]:
    """The yardstick is taken just before each run, and added to `searches_us`."""
    city = bench.city(workload)
    bench.warm_up(workload, city, policy)

    def side() -> Outcome:
        searches_us.append(mean_search_us(workload))
        return product.simulate(
            workload, city, policy, bench.folder("decisions", workload.roads.name) / policy, bench.python
        )

    return side


def search_table(workload: Workload, rounds: Rounds, searches_us: dict[str, list[float]]) -> Table:
    """Each side's mean response as a share of one Dijkstra search."""
    nearest = next(iter(searches_us.values()))
    shares = [
        Spread.of_ratios((run.mean_us for run in runs), searches_us.get(name, nearest)).show()
        for name, runs in rounds.items()
    ]
    search = Spread.of(time for times in searches_us.values() for time in times).show(" µs")
    return Table(f"{workload.name}: mean response as a share of one SciPy Dijkstra, {search}", list(rounds), [shares])
