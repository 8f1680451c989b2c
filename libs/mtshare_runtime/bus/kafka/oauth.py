"""Tokens for SASL's OAUTHBEARER mechanism. A failure to get one is an `OSError`, like a failure to connect."""

import asyncio
import base64
import time
from pathlib import Path
from urllib.parse import quote_plus

from aiokafka.abc import AbstractTokenProvider

_TIMEOUT_S = 3.0
_RENEW_AT_SHARE = 0.5
_USUAL_LIFETIME_S = 300


class _Provider(AbstractTokenProvider):  # type: ignore[misc]
    def __init__(self, extensions: dict[str, str]) -> None:
        self._extensions = extensions

    def extensions(self) -> dict[str, str]:
        return self._extensions


class TokenFile(_Provider):
    """A token that another program keeps fresh in a file, as Kubernetes does. It is read for each new connection."""

    def __init__(self, path: str, extensions: dict[str, str]) -> None:
        super().__init__(extensions)
        self._path = Path(path)

    async def token(self) -> str:
        return self._path.read_text(errors="replace").strip()


class ClientCredentials(_Provider):
    """Gets tokens by OAuth 2.0's client credentials grant, and renews each halfway through its life."""

    def __init__(self, url: str, client_id: str, secret: str, scope: str, extensions: dict[str, str]) -> None:
        super().__init__(extensions)
        self._url = url
        self._login = base64.b64encode(f"{quote_plus(client_id)}:{quote_plus(secret)}".encode()).decode()
        self._form = {"grant_type": "client_credentials"} | ({"scope": scope} if scope else {})
        self._token = ""
        self._renew_at = self._expires_at = 0.0
        self._turn = asyncio.Lock()

    async def token(self) -> str:
        async with self._turn:
            if (now := time.monotonic()) >= self._renew_at:
                try:
                    self._token, lifetime_s = await self._request()
                    self._renew_at, self._expires_at = now + _RENEW_AT_SHARE * lifetime_s, now + lifetime_s
                except OSError:
                    if now >= self._expires_at:
                        raise
                    self._renew_at = min(self._expires_at, now + 10 * _TIMEOUT_S)
        return self._token

    async def _request(self) -> tuple[str, float]:
        import aiohttp  # It takes long to load, and few services need it.

        headers = {"Authorization": f"Basic {self._login}"}
        try:
            async with (
                aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(_TIMEOUT_S), trust_env=True) as session,
                session.post(self._url, data=self._form, headers=headers, allow_redirects=False) as response,
            ):
                if response.status != 200:
                    raise ConnectionError(
                        f"--kafka-token-url answered {response.status}. Check the user, its secret and the scope"
                    )
                answer = await response.json(content_type=None)
                return str(answer["access_token"]), float(answer.get("expires_in") or _USUAL_LIFETIME_S)
        except (aiohttp.ClientError, TimeoutError, ValueError, KeyError, TypeError) as error:
            raise ConnectionError(f"--kafka-token-url gave no token ({type(error).__name__}: {error})") from None
