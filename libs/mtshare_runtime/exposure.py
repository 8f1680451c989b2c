"""The rule for listening beyond loopback."""

from mtshare_runtime.addresses import is_loopback
from mtshare_runtime.errors import SettingsError
from mtshare_runtime.settings import ServerSettings


def check_exposure(settings: ServerSettings) -> None:
    if bool(settings.tls_cert) != bool(settings.tls_key):
        raise SettingsError("--tls-cert and --tls-key go together. Give both.")
    if is_loopback(settings.host) or settings.insecure or (settings.tls_cert and settings.tokens_file):
        return
    raise SettingsError(
        f"--host {settings.host} can be reached from other machines. "
        "Give --tls-cert, --tls-key and --tokens-file, or --insecure on a network that you trust."
    )
