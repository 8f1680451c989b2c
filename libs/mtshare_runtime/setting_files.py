from pathlib import Path

from mtshare_runtime.errors import SettingsError


def read_setting_file(flag: str, path: str) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise SettingsError(f"{flag} {path}: {error.strerror}.") from None
