"""Where the live page listens, and who may command through it."""

import fcntl
import ipaddress
import os
import re
import secrets
import socket
from contextlib import suppress
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlsplit

from gp_sensing.errors import InputError

LOOPBACK, USUAL_PORT, NO_PAGE = "127.0.0.1", 8470, -1
EVERYWHERE = {"0.0.0.0": LOOPBACK, "::": "::1"}  # each with the address for this machine itself
SIOCGIFADDR = 0x8915  # Linux's request for an interface's address
TOKEN_VARIABLE = "GP_SENSING_LIVE_TOKEN"
PORT_KEY = "live page port"  # among the base station's diagnostics


@dataclass(frozen=True)
class Listening:
    """Where the user wants the page. Port 0 is any that is free."""

    host: str = LOOPBACK
    port: int = USUAL_PORT

    @property
    def family(self) -> socket.AddressFamily:
        return socket.AF_INET6 if ":" in self.host else socket.AF_INET

    def check(self) -> None:
        """Refuse an address that is not one of this machine's."""
        if not self.host:  # which a socket would take for all addresses
            raise InputError("the live page's host is empty; 0.0.0.0 means all addresses")
        try:
            with socket.socket(self.family) as trial:
                trial.bind((self.host, 0))
        except (OSError, TypeError):  # the second is for a name that cannot be encoded
            raise InputError(
                f"the live page cannot listen on {self.host!r:.80}; give an address of this "
                "machine, or 0.0.0.0 for all of them"
            ) from None

    def parameters(self) -> dict[str, Any]:
        """The base station's. What is left at its default may come from a file of parameters."""
        host = {"live_host": self.host} if self.host != LOOPBACK else {}
        return host | ({"live_port": self.port} if self.port != USUAL_PORT else {})


def chosen_token() -> str:
    """The one in the environment, or else a new one."""
    token = os.environ.get(TOKEN_VARIABLE) or secrets.token_urlsafe(12)
    if not re.fullmatch(r"[\w-]{8,200}", token, re.ASCII):
        raise InputError(f"{TOKEN_VARIABLE} must be at least 8 letters, digits, - or _")
    return token


def address_of(host: str, port: int) -> str:
    """The page's address for a browser on this machine."""
    host = EVERYWHERE.get(host, host)
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"


def announcement(host: str, port: int, token: str) -> str:
    """A browser sends nothing after the #, so the token stays out of any proxy's log."""
    lines = [("Live page", host)]
    if host in EVERYWHERE:
        lines += [(f"  from the network of {name}", ip) for name, ip in _interfaces().items()]
    return "\n".join(f"{what}: {address_of(at, port)}#token={token}" for what, at in lines)


def _interfaces() -> dict[str, str]:
    """The IPv4 address of each network. In the field, nothing may know this machine by name."""
    found = {}
    with socket.socket() as handle:
        for _, name in socket.if_nameindex():
            with suppress(OSError):  # it has none
                answer = fcntl.ioctl(handle, SIOCGIFADDR, name.encode().ljust(40, b"\0"))
                found[name] = socket.inet_ntoa(answer[20:24])
    return {name: ip for name, ip in found.items() if not ip.startswith("127.")}


def is_own_name(header: str, host: str) -> bool:
    """Whether a request's Host header names this machine, which listens on `host`.

    Another site can point its own name at our address, and its pages then count as ours to the
    browser. It cannot do that with an address in numbers, so all those pass.
    """
    try:
        name = urlsplit(f"//{header}").hostname or ""
        own = socket.gethostname().lower()
        if name in ("localhost", host.lower(), own, f"{own}.local"):
            return bool(name)
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True
