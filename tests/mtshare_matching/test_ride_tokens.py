"""The signed tokens of tracking links, and the signed keys of phones."""

import time

import pytest

from mtshare_runtime.auth import ANYONE, Caller, Role, SignedRole, Tokens, unchecked_caller, unsigned_key
from mtshare_runtime.errors import UnauthenticatedError

SERVICE, APP = "service inner service-0123456789", "rider app app-0123456789abcdef"


def tokens_of(tmp_path, *lines):
    (tmp_path / "tokens").write_text("\n".join(lines))
    return Tokens(str(tmp_path / "tokens"))


def issued(tokens, ride="7:ride", lasts_s=60):
    return "Bearer " + tokens.ride_token("Bearer app-0123456789abcdef", ride, round((time.time() + lasts_s) * 1000))


def test_any_process_with_the_tokens_file_accepts_it_even_while_the_service_token_is_replaced(tmp_path):
    token = issued(tokens_of(tmp_path, SERVICE, APP))
    other = tokens_of(tmp_path, "service inner the-next-service-token", SERVICE, APP)
    assert other.caller(token) == Caller(SignedRole.TRACKING_LINK, "7:ride")


def test_it_ends_when_it_expires_or_the_apps_token_is_withdrawn(tmp_path):
    tokens = tokens_of(tmp_path, SERVICE, APP)
    with pytest.raises(UnauthenticatedError, match="expired"):
        tokens.caller(issued(tokens, lasts_s=-1))
    with pytest.raises(UnauthenticatedError):
        tokens_of(tmp_path, SERVICE, "rider app the-apps-next-token").caller(issued(tokens))


def test_it_cannot_be_changed_or_made_from_the_apps_token_alone(tmp_path):
    home_made = issued(tokens_of(tmp_path, "service inner a-guess-at-the-service-token", APP))
    tokens = tokens_of(tmp_path, SERVICE, APP)
    spliced = issued(tokens, "8:other").rpartition(".")[0] + "." + issued(tokens).rpartition(".")[2]
    for token in home_made, spliced, issued(tokens)[:-1], "Bearer ride.", "Bearer ride.MQ.x", "Bearer ride.\udcff":
        with pytest.raises(UnauthenticatedError):
            tokens.caller(token)


DESK = "operator desk desk-0123456789abcdef"
DRIVER, DEVICE = Caller(Role.DRIVER, "cab", 17), Caller(SignedRole.DEVICE, "device-1")


def test_a_drivers_key_ends_with_its_operators_token_and_a_devices_does_not(tmp_path):
    tokens = tokens_of(tmp_path, SERVICE, DESK)
    driver, device = (f"Bearer {tokens.key('Bearer desk-0123456789abcdef', each)}" for each in (DRIVER, DEVICE))
    assert (tokens.caller(driver), tokens.caller(device)) == (DRIVER, DEVICE)
    later = tokens_of(tmp_path, SERVICE)
    assert later.caller(device) == DEVICE
    with pytest.raises(UnauthenticatedError):
        later.caller(driver)


def test_a_key_that_is_unsigned_or_passed_off_as_another_kind_is_refused(tmp_path):
    tokens = tokens_of(tmp_path, SERVICE, APP)
    key, link = tokens.key("", DEVICE), issued(tokens).removeprefix("Bearer ")
    for token in unsigned_key(DEVICE), key.replace("key.", "ride.", 1), link.replace("ride.", "key.", 1), key[:-1]:
        with pytest.raises(UnauthenticatedError):
            tokens.caller(f"Bearer {token}")


def test_without_a_tokens_file_a_key_says_who_calls_and_anything_else_is_anyone():
    assert unchecked_caller(f"Bearer {unsigned_key(DRIVER)}") == DRIVER
    assert {unchecked_caller(text) for text in ("", "Bearer monkey.", "Bearer key.", "Bearer key.MQ")} == {ANYONE}
