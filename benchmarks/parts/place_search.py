"""What ten times the names cost a search for a place."""

import random
import time
from collections.abc import Callable, Iterator
from statistics import mean, median

from benchmarks.findings import Figure, Finding, Table
from mtshare_core.model.geometry import Point
from mtshare_core.places.search import PlaceSearch
from mtshare_core.roads.gazetteer import Place, PlaceKind

_SIZES = 10_000, 100_000
_QUERIES = 200
_SYLLABLES = [start + vowel for start in (*"bcdfglmnprstv", "br", "ch", "tr") for vowel in ("a", "e", "i", "o", "ã")]
_WAYS = "Rua", "Rua", "Rua de", "Rua da", "Avenida", "Travessa de", "Largo do"
_TYPINGS: dict[str, Callable[[str], str]] = {
    "The whole name": lambda name: name,
    "Its first three letters": lambda name: name[:3],
    "Its first two thirds": lambda name: name[: 2 * len(name) // 3],
    "The last word first": lambda name: " ".join(name.rsplit(" ", 1)[::-1]),
    "Two letters swapped": lambda name: name.replace(word := max(name.split(), key=len), word[1::-1] + word[2:]),
}


def measure(repeats: int) -> Iterator[Finding]:
    """Search generated names, of which a quarter are streets and most others their house numbers."""
    rng = random.Random(0)
    places = {size: _generated(size, rng) for size in _SIZES}
    searches = {size: PlaceSearch(places[size]) for size in _SIZES}
    names = {size: [place.name for place in rng.sample(places[size], _QUERIES)] for size in _SIZES}
    rows, all_us = [], dict.fromkeys(_SIZES, 0.0)
    for label, typed in _TYPINGS.items():
        rounds = [[_mean_us(searches[size], list(map(typed, names[size]))) for size in _SIZES] for _ in range(repeats)]
        few_us, many_us = map(median, zip(*rounds, strict=True))
        all_us = {size: all_us[size] + us for size, us in zip(_SIZES, (few_us, many_us), strict=True)}
        rows.append([label, f"{few_us:,.0f}", f"{many_us:,.0f}", f"{many_us / few_us:.1f}×"])
    yield Table("A search among generated names, mean µs", ["Typed", *(f"{size:,}" for size in _SIZES), "Ratio"], rows)
    yield Figure("A search for a place with ten times the names", f"{all_us[_SIZES[1]] / all_us[_SIZES[0]]:.1f}×")


def _mean_us(search: PlaceSearch, queries: list[str]) -> float:
    def time_us(query: str) -> float:
        start = time.perf_counter()
        search.search(query)
        return (time.perf_counter() - start) * 1e6

    return mean(map(time_us, queries))


def _generated(count: int, rng: random.Random) -> list[Place]:
    def word() -> str:
        return "".join(rng.choices(_SYLLABLES, k=rng.randint(3, 4))).capitalize()

    streets, here = [f"{rng.choice(_WAYS)} {word()}" for _ in range(count // 4)], Point(0.0, 0.0)
    places = [Place(name, here, PlaceKind.STREET) for name in streets]
    places += [Place(f"Hotel {word()}", here, PlaceKind.NAMED) for _ in range(count // 10)]
    houses = (f"{rng.choice(streets)} {rng.randint(1, 400)}" for _ in range(count - len(places)))
    return places + [Place(name, here, PlaceKind.ADDRESS) for name in houses]
