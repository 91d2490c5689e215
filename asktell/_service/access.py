"""Who may use a server: its two tokens, and the names and addresses under which it answers."""

import hashlib
import hmac
import ipaddress
import os
import secrets
import socket
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from urllib.parse import urlsplit

from asktell.study._address import TOKEN_VARIABLE, token_from

READ_TOKEN_VARIABLE = "ASKTELL_READ_TOKEN"
SHORTEST_TOKEN = 16  # characters, where other machines could guess it


class Tokens:
    """Each comes from the environment, or else is made once and kept in a file, so that it outlives a restart."""

    def __init__(self, study: Path) -> None:
        self.file = Path(f"{study}-tokens")
        names = (TOKEN_VARIABLE, READ_TOKEN_VARIABLE)
        given = {name: token for name in names if (token := token_from(os.environ, name))}
        self.generated = [name for name in names if name not in given]
        kept = self._keep(self.generated) if self.generated else {}
        self.writing, self.reading = ((kept | given)[name] for name in names)
        if self.writing == self.reading:
            raise ValueError(f"{READ_TOKEN_VARIABLE} must differ from {TOKEN_VARIABLE}")
        self._digests = _digest(self.writing), _digest(self.reading)

    def role(self, authorization: str) -> str | None:
        """One of "write", "read" and None. The comparison takes constant time, whatever the token's length."""
        scheme, _, token = authorization.partition(" ")
        writes, reads = (hmac.compare_digest(_digest(token.strip()), known) for known in self._digests)
        return None if scheme.lower() != "bearer" else "write" if writes else "read" if reads else None

    def _keep(self, names: list[str]) -> dict[str, str]:
        with open(self.file, "a+", encoding="utf-8", errors="replace", opener=_open_private) as file:
            status = os.fstat(file.fileno())
            if sys.platform != "win32" and (status.st_uid != os.geteuid() or status.st_mode & 0o077):
                advice = f"delete it, or set {' and '.join(names)} yourself"
                raise ValueError(f"{self.file} is not yours alone: {advice}")
            file.seek(0)
            text = file.read().removeprefix("\ufeff")
            pairs = (line.partition("=") for line in text.splitlines())
            lines = {name.strip(): token for name, _, token in pairs}
            kept = {name: token for name in names if (token := token_from(lines, name))}
            fresh = {name: secrets.token_hex(24) for name in names if name not in kept}
            file.write("\n" if fresh and text and not text.endswith("\n") else "")
            file.writelines(f"{name}={token}\n" for name, token in fresh.items())
            file.flush()
            os.fsync(file.fileno())
        return kept | fresh


def _open_private(path: str, flags: int) -> int:
    return os.open(path, flags | getattr(os, "O_NOFOLLOW", 0), 0o600)


def _digest(token: str) -> bytes:
    return hashlib.sha256(token.encode()).digest()


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def check_exposure(host: str, tokens: Tokens, encrypted: bool, allow_plain: bool) -> None:
    """Refuse to listen where others could read the traffic, or guess a token."""
    if is_loopback(host):
        return
    if not encrypted and not allow_plain:
        raise ValueError(
            f"{host!r} is open to other machines, and without TLS the token would cross the network readable: "
            "give --certificate, or --allow-plain-http on a network that you trust"
        )
    if min(len(tokens.writing), len(tokens.reading)) < SHORTEST_TOKEN:
        raise ValueError(f"beyond loopback a token needs at least {SHORTEST_TOKEN} characters")


class HostCheck:
    """The Host and Origin check, against cross-site requests and DNS rebinding."""

    def __init__(self, host: str, others: Iterable[str]) -> None:
        own = [] if is_loopback(host) else [host, socket.gethostname()]
        self._names = {form for name in (*own, *others) for form in (name.lower(), _host_of(name))}

    def fault(self, headers: Mapping[str, str], address: str | None) -> str | None:
        """Why a request that came in at `address` is refused, if it is."""
        host = headers.get("host", "")
        name = _host_of(host)
        if not name or not (is_loopback(name) or name == address or name in self._names):
            return f"this server does not answer to {name!r:.80}; start it with --allow-host for that name"
        origin = headers.get("origin")
        if origin is not None and origin.lower() not in (f"http://{host.lower()}", f"https://{host.lower()}"):
            return "requests from the pages of other sites are refused"
        return None


def _host_of(authority: str) -> str | None:
    try:
        parts = urlsplit(f"//{authority}")
    except ValueError:
        return None
    return parts.hostname if parts.netloc == authority and "@" not in authority else None
