"""Feature names, such as "ramp", as the bits that kernels compare."""

from collections import Counter

from mtshare_core.model.errors import InvalidFieldError

MAX_FEATURES = 62
"""How many different names the taxis of a fleet can have at one time."""
_NO_TAXI_HAS_IT = 1 << MAX_FEATURES


class FeatureBits:
    """A name has a bit for as long as some taxi has that feature."""

    def __init__(self) -> None:
        self._bits: dict[str, int] = {}
        self._taxis_with: Counter[str] = Counter()

    def check_room(self, old: tuple[str, ...], new: tuple[str, ...]) -> None:
        """Refuse a change of one taxi's features that would need more bits than there are."""
        in_use = self._taxis_with - Counter(set(old))
        if len(in_use.keys() | set(new)) > MAX_FEATURES:
            problem = f"a fleet can have at most {MAX_FEATURES} different ones. Take unused ones off its taxis"
            raise InvalidFieldError("features", problem)

    def replace(self, old: tuple[str, ...], new: tuple[str, ...]) -> None:
        """Record a change of one taxi's features. A name for which there is no room gets no bit."""
        self._taxis_with.update(set(new))
        for name in set(old):
            self._taxis_with[name] -= 1
            if not self._taxis_with[name]:
                del self._taxis_with[name]
                self._bits.pop(name, None)
        for name in new:
            taken = sum(self._bits.values())
            if name not in self._bits and len(self._bits) < MAX_FEATURES:
                self._bits[name] = ~taken & (taken + 1)  # The lowest free bit.

    def of_taxi(self, features: tuple[str, ...]) -> int:
        """The bits of what a taxi has."""
        return sum({self._bits.get(name, 0) for name in features})

    def of_ride(self, features: tuple[str, ...]) -> int:
        """The bits of what a ride needs. A name that no taxi has gets a bit that no taxi has."""
        return sum({self._bits.get(name, _NO_TAXI_HAS_IT) for name in features})
