import pytest

from mtshare_matching.access import RateLimit
from mtshare_runtime.auth import Caller, Role
from mtshare_runtime.errors import OverloadedError


def test_a_token_over_its_rate_is_refused_and_others_are_not():
    limit = RateLimit(per_second=0.001)
    limit.admit(Caller(Role.RIDER, "eager"))
    with pytest.raises(OverloadedError):
        limit.admit(Caller(Role.RIDER, "eager"))
    for caller in Caller(Role.RIDER, "calm"), Caller(Role.OPERATOR, "desk"), Caller(Role.OPERATOR, "desk"):
        limit.admit(caller)
