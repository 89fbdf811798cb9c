"""Who may connect: our own names only, and the pairing secret from anywhere but this machine."""

import hmac
import ipaddress
import re
import socket
import time

_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([\w.-]+?)\.?)(?::\d{1,5})?", re.ASCII)
# Names under these are never on the internet's DNS, so no web site can take one.
_HOME_DOMAINS = ("", ".local", ".lan", ".home.arpa")
FREE_GUESSES = 3
MAX_WAIT_S = 60.0
MAX_ADDRESSES = 1000


def is_loopback(address: str) -> bool:
    parsed = _address(address)
    return address == "localhost" if parsed is None else parsed.is_loopback


def _address(text: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        address = ipaddress.ip_address(text.partition("%")[0])
    except ValueError:
        return None
    return getattr(address, "ipv4_mapped", None) or address


class Access:
    def __init__(self, secret: str, host: str = "localhost") -> None:
        """`host` is what the daemon was told to listen on, which may be a name of its own."""
        self.secret = secret
        self._host = host.lower()
        self._guesses: dict[str, tuple[int, float]] = {}  # by address: wrong ones, and when the next may come

    def is_own_host(self, header: str, local_address: str) -> bool:
        """Whether a Host header names this machine. Any other may be a web site rebinding its name."""
        match = _HOST.fullmatch(header.lower())
        if not match:
            return False
        name = match[1] or match[2]
        if (address := _address(name)) is not None:
            return address.is_loopback or address == _address(local_address)
        machine = socket.gethostname().lower()
        names = {machine.partition(".")[0] + domain for domain in _HOME_DOMAINS}
        return name in {"localhost", self._host, machine, *names}

    def is_own_origin(self, origin: str, host: str) -> bool:
        return origin.lower() in (f"http://{host.lower()}", f"https://{host.lower()}")

    def wait_s(self, address: str) -> float:
        """How long until this address may offer a secret again."""
        return max(0.0, self._guesses.get(address, (0, 0.0))[1] - time.monotonic())

    def admits(self, address: str, secret: str) -> bool:
        """Each wrong guess doubles the wait, during which no guess is even looked at."""
        if not secret or self.wait_s(address):
            return False
        wrong, _ = self._guesses.pop(address, (0, 0.0))
        if hmac.compare_digest(secret.encode(errors="replace"), self.secret.encode()):
            return True
        wait_s = (
            0.0 if wrong + 1 < FREE_GUESSES else min(2.0 ** min(wrong + 2 - FREE_GUESSES, 10), MAX_WAIT_S)
        )
        self._guesses[address] = wrong + 1, time.monotonic() + wait_s
        if len(self._guesses) > MAX_ADDRESSES:
            del self._guesses[next(iter(self._guesses))]
        return False
