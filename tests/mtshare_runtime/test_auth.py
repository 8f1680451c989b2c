from pathlib import Path

import pytest

from mtshare_runtime import auth
from mtshare_runtime.auth import Caller, Role, Tokens
from mtshare_runtime.errors import SettingsError, UnauthenticatedError
from mtshare_runtime.rpc.channels import Credentials
from mtshare_runtime.settings import ServerSettings

SECRET = "hush-0123456789abcdef"


@pytest.mark.parametrize(
    "text",
    [
        f"{SECRET}\n",
        f"{SECRET} rider app\n",
        "rider app hush\n",
        f"rider app {SECRET}\noperator desk {SECRET}\n",
        "# nobody\n",
    ],
)
def test_bad_file_is_refused_without_quoting_it(tmp_path, text):
    (tmp_path / "tokens").write_text(text)
    with pytest.raises(SettingsError, match="tokens") as refusal:
        Tokens(str(tmp_path / "tokens"))
    assert "hush" not in str(refusal.value)


def test_tokens_change_without_a_restart_and_a_broken_file_changes_nothing(tokens_file, monkeypatch):
    monkeypatch.setattr(auth, "REREAD_EVERY_S", 0)
    tokens = Tokens(tokens_file)
    credentials = Credentials.of_service(ServerSettings(tokens_file=tokens_file))
    Path(tokens_file).write_text("half a li")
    assert tokens.caller("bearer driver-0123456789abcdef") == Caller(Role.DRIVER, "the driver")
    Path(tokens_file).write_text(f"service new {SECRET}\n")
    with pytest.raises(UnauthenticatedError):
        tokens.caller("Bearer driver-0123456789abcdef")
    assert credentials.metadata == (("authorization", f"Bearer {SECRET}"),)


def test_credentials_do_not_print_their_token():
    assert SECRET not in repr(Credentials(token=SECRET))


def test_service_that_calls_others_needs_a_token_of_its_own(tmp_path):
    (tmp_path / "tokens").write_text(f"rider app {SECRET}\n")
    with pytest.raises(SettingsError, match="role `service`"):
        Credentials.of_service(ServerSettings(tokens_file=str(tmp_path / "tokens")))
