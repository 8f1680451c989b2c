"""From a policy's name to its scheme."""

import pkgutil
from typing import Any

from mtshare_core.model.errors import MtShareError, PolicyError
from mtshare_core.model.policy_names import BUILT_IN, PolicyObjectName, policy_source
from mtshare_core.policies.guarded_policy import GuardedPolicy, OnError, batch_ms_of
from mtshare_core.policies.policy import Policy
from mtshare_core.policies.rejections import FleetState
from mtshare_core.policies.scheme import Scheme
from mtshare_core.policies.user_policy import scheme_of_policy, summary_of


def scheme_named(name: str, state: FleetState, on_error: OnError) -> Scheme:
    """The scheme of a built-in policy, an installed one, or one that was given as an object."""
    found = definition_of(name)
    if isinstance(found, Scheme):
        return found
    base = scheme_named(built_in_base(name), state, on_error)
    return scheme_of_policy(GuardedPolicy(name, _made(name, found), state, on_error), base)


def batch_ms_under(name: str) -> int:
    """For how long requests are gathered under a policy; 0 if each is decided at once."""
    found = definition_of(name)
    return 0 if isinstance(found, Scheme) else batch_ms_of(name, _made(name, found))


def _made(name: str, policy: Policy | type[Policy]) -> Policy:
    try:
        return policy() if isinstance(policy, type) else policy
    except Exception as error:
        raise PolicyError(f"Policy {name!r} cannot be made without arguments: {error!r}") from error


def built_in_base(name: str) -> str:
    """The name of the built-in scheme whose kernels a policy runs on: its own, if it is built in."""
    found = definition_of(name)
    if isinstance(found, Scheme):
        return name
    if found.based_on not in BUILT_IN:
        raise PolicyError(f"Policy {name!r} is based on {found.based_on!r}, which is none of {', '.join(BUILT_IN)}.")
    return found.based_on


def schemes_to_expect(name: str) -> list[Scheme]:
    """The built-in scheme behind a policy. For none, or for one that only matching has installed, all of them."""
    try:
        names = [built_in_base(name)]
    except MtShareError:
        names = list(BUILT_IN)
    return [found for found in map(definition_of, names) if isinstance(found, Scheme)]


def describe_policy(name: str) -> str:
    """What a policy does, in one sentence."""
    found = definition_of(name)
    return found.summary if isinstance(found, Scheme) else summary_of(found)


def definition_of(name: str) -> Scheme | Policy | type[Policy]:
    """What a name stands for. An installed policy's module is imported."""
    found: Any
    if isinstance(name, PolicyObjectName):
        found = name.policy
    else:
        source = policy_source(name)
        try:
            found = pkgutil.resolve_name(source)
        except Exception as error:
            raise PolicyError(f"Policy {name!r} cannot be loaded from {source}: {error!r}") from error
        if name in BUILT_IN and isinstance(found, Scheme):
            return found
    if isinstance(found, Policy) or (isinstance(found, type) and issubclass(found, Policy)):
        return found
    raise PolicyError(f"Policy {name!r} is not a subclass of mtshare.Policy.")
