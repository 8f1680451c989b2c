"""A receiver of webhooks: check each one's signature, and print what happened to the ride.

python examples/webhook_receiver.py webhooks.toml

It listens where the file's first webhook points, and needs the package `standardwebhooks`.
"""

import sys
import tomllib
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from urllib.parse import urlsplit

from standardwebhooks import Webhook, WebhookVerificationError


def receive(url: str, secret: str) -> None:
    verifier = Webhook(secret)

    class Receiver(BaseHTTPRequestHandler):
        def do_POST(self) -> None:
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            try:
                event = verifier.verify(body, dict(self.headers))
            except WebhookVerificationError:
                self.send_error(HTTPStatus.UNAUTHORIZED)
                return
            # An event may come twice. Before you act on it, as by a text message, skip a webhook-id that you have seen.
            print(event["type"], event["data"]["id"], flush=True)
            self.send_response_only(HTTPStatus.NO_CONTENT)
            self.end_headers()

    address = urlsplit(url)
    with HTTPServer((address.hostname or "", address.port or 80), Receiver) as server:
        server.serve_forever()


if __name__ == "__main__":
    first = tomllib.loads(Path(sys.argv[1]).read_text())["webhook"][0]
    receive(first["url"], first["secret"])
