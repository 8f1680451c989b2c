"""The names by which policies are chosen. Nothing heavy is imported, since every command's help lists them."""

import re
from functools import cache
from typing import Any, Self

from mtshare_core.model.errors import InvalidFieldError

ENTRY_POINT_GROUP = "mtshare.policies"

BUILT_IN = {
    "no-sharing": "mtshare_core.policies.schemes.no_sharing:SCHEME",
    "t-share": "mtshare_core.policies.schemes.t_share:SCHEME",
    "pgreedydp": "mtshare_core.policies.schemes.pgreedydp:SCHEME",
    "insertion-reactive": "mtshare_core.policies.schemes.insertion_reactive:SCHEME",
    "mt-share": "mtshare_core.policies.schemes.mt_share:SCHEME",
    "mt-share-pro": "mtshare_core.policies.schemes.mt_share_pro:SCHEME",
    "mt-share-plus": "mtshare_core.policies.schemes.mt_share_plus:SCHEME",
}
"""Where each built-in scheme is defined, written as an entry point is."""
DEFAULT_POLICY = "mt-share-plus"
DEFAULT_BASE = "pgreedydp"
"""The scheme that finds and prices the bids for a user's policy, unless that names another."""


class PolicyObjectName(str):
    """The name of a policy that was given as an object. It carries the object wherever the settings go."""

    policy: Any

    @classmethod
    def of(cls, policy: Any) -> Self:
        """Name a policy by its `name`, or else by its class: `SoonestPickup` is "soonest-pickup"."""
        kind = policy if isinstance(policy, type) else type(policy)
        if not all(callable(getattr(policy, method, None)) for method in ("choose", "rebalance")):
            raise InvalidFieldError("policy", f"must be a name or a Policy, and this is a {kind.__name__}")
        name = cls(getattr(policy, "name", "") or re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "-", kind.__name__).lower())
        name.policy = policy
        return name

    def __deepcopy__(self, memo: object) -> str:
        """`dataclasses.asdict` is to give the plain name, and not to copy the user's object."""
        return str(self)


def policy_source(name: str) -> str:
    """Where the policy of this name is defined, as "module:attribute"."""
    source = BUILT_IN.get(name) or installed_policies().get(name)
    if source is None:
        raise InvalidFieldError("policy", f"{name!r} is not one of {', '.join(BUILT_IN | installed_policies())}")
    return source


@cache
def installed_policies() -> dict[str, str]:
    """The policies that other packages declare as entry points, and where each is defined."""
    from importlib.metadata import entry_points

    found = entry_points(group=ENTRY_POINT_GROUP)
    return {entry.name: entry.value for entry in sorted(found, key=lambda e: e.name) if entry.name not in BUILT_IN}
