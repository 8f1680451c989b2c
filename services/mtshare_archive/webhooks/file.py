"""The operator's file of webhooks. No message quotes a value, since a URL may hold a secret too."""

import base64
import hashlib
import hmac
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from mtshare_io.errors import FileError, shown
from mtshare_io.toml_files import read_toml

_EXAMPLE = '[[webhook]], then url = "https://example.org/hook" and secret = "whsec_..."'
_NEW_SECRET = 'Make one with: echo "whsec_$(openssl rand -base64 32)"'
_FEWEST_KEY_BYTES = 16


@dataclass(frozen=True)
class Webhook:
    """One receiver."""

    url: str = field(repr=False)
    key: bytes = field(repr=False)

    @property
    def name(self) -> str:
        """What the tables, the log and the metrics call it: its host, and a hash of the rest."""
        return f"{urlsplit(self.url).hostname}-{hashlib.sha256(self.url.encode()).hexdigest()[:8]}"

    def headers(self, message_id: str, now_s: int, body: bytes) -> dict[str, str]:
        """Those of one attempt, with its signature."""
        signature = hmac.digest(self.key, f"{message_id}.{now_s}.".encode() + body, "sha256")
        return {
            "content-type": "application/json",
            "webhook-id": message_id,
            "webhook-timestamp": str(now_s),
            "webhook-signature": f"v1,{base64.b64encode(signature).decode()}",
        }


def read_webhooks(path: Path | None) -> list[Webhook]:
    """Those of a file, if there is one."""
    if path is None:
        return []
    document = read_toml(path, _EXAMPLE)
    tables = document.pop("webhook", [])
    if document:
        raise FileError(path, f"{shown(next(iter(document)))} has no meaning here. Write {_EXAMPLE}.")
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise FileError(path, f"each receiver needs a heading in double brackets. Write {_EXAMPLE}.")
    webhooks: list[Webhook] = []
    for number, table in enumerate(tables, 1):
        try:
            webhook = _webhook(table)
            if any(webhook.url == other.url for other in webhooks):
                raise ValueError("its url is that of an earlier one. List each address once.")
        except ValueError as error:
            raise FileError(path, f"webhook {number}: {error}") from None
        webhooks.append(webhook)
    return webhooks


def _webhook(table: dict[str, Any]) -> Webhook:
    if unknown := table.keys() - {"url", "secret"}:
        raise ValueError(f"{shown(min(unknown))} has no meaning here. A webhook has a url and a secret.")
    for name in "url", "secret":
        if not isinstance(table.get(name), str):
            raise ValueError(f"it needs a {name}, in quotes. Write {_EXAMPLE}.")
    return Webhook(_checked_url(table["url"].strip()), _key(table["secret"].strip()))


def _checked_url(url: str) -> str:
    try:
        parts = urlsplit(url)
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and len(url.split()) == 1:
            parts.hostname.encode("idna")
            return url
    except ValueError:
        pass
    raise ValueError("its url is no web address such as https://example.org/hook.")


def _key(secret: str) -> bytes:
    encoded = secret.removeprefix("whsec_")
    try:
        key = base64.b64decode(encoded + "=" * (-len(encoded) % 4), validate=True)
    except ValueError:
        raise ValueError(f"its secret is not whsec_ followed by Base64. {_NEW_SECRET}") from None
    if len(key) < _FEWEST_KEY_BYTES:
        raise ValueError(f"its secret has {len(key)} bytes, and needs {_FEWEST_KEY_BYTES} or more. {_NEW_SECRET}")
    return key
