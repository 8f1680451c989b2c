"""A throw-away authority, and a certificate that it signs."""

import shutil
import subprocess
from pathlib import Path
from typing import NamedTuple

from tests.needs import need


class Certificates(NamedTuple):
    ca: Path
    cert: Path
    key: Path


def make_certificates(folder, names=("localhost",)):
    """The certificate is for 127.0.0.1 and the names. The files are named as in a Kubernetes TLS secret."""
    need(shutil.which("openssl"), "needs openssl")
    folder.mkdir(parents=True, exist_ok=True)
    made = Certificates(folder / "ca.crt", folder / "tls.crt", folder / "tls.key")
    new = ["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1", "-nodes"]
    authority = ["-subj", "/CN=test authority", "-addext", "keyUsage=keyCertSign"]
    subprocess.run([*new, *authority, "-keyout", folder / "ca.key", "-out", made.ca], check=True, capture_output=True)
    alternatives = ",".join(["IP:127.0.0.1", *(f"DNS:{name}" for name in names)])
    leaf = ["-subj", "/CN=test", "-addext", f"subjectAltName={alternatives}", "-addext", "basicConstraints=CA:false"]
    signed = ["-CA", made.ca, "-CAkey", folder / "ca.key", "-keyout", made.key, "-out", made.cert]
    subprocess.run([*new, *leaf, *signed], check=True, capture_output=True)
    return made
