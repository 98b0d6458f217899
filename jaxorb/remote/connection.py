"""One request at a time: no retry, no redirect, and a limit on the reply."""

import ipaddress
import os
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, NamedTuple
from urllib.parse import urlsplit

from jaxorb.errors import InputError, JaxorbError

if TYPE_CHECKING:
    import httpx

_SILENCE, _LONGEST_REPLY = 60.0, 600.0  # s
_LARGEST_REPLY = 256 * 2**20
_QUOTED = 200


class ServiceError(JaxorbError):
    """A service did not give what was asked, or its rules forbid asking now."""


class UnreachableError(ServiceError):
    """No connection was made, so the service saw no request."""


class Reply(NamedTuple):
    status: int
    content: bytes

    @property
    def text(self) -> str:
        return self.content.decode(errors="replace")


def excerpt(text: str) -> str:
    return repr(" ".join(text[: 10 * _QUOTED].split())[:_QUOTED])


def base_url(variable: str, default: str) -> str:
    """A service's address, or the one that an environment variable puts in its place."""
    url = (os.environ.get(variable, "").strip() or default).rstrip("/")
    try:
        parts = urlsplit(url)
        is_plain = parts.hostname and parts.port != 0 and not set(url) & set("@?#\\ ") and url.isprintable()
        if parts.scheme in ("http", "https") and is_plain:
            return url
    except ValueError:
        pass
    # The value is not shown, in case it holds a password.
    raise InputError(f"{variable} must be a plain address like {default}, with no user name or query.")


def is_loopback(url: str) -> bool:
    host = urlsplit(url).hostname or ""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


class Connection:
    """Requests to one service, which share its cookies."""

    def __init__(self, service: str, client: "httpx.Client") -> None:
        self.service, self.client = service, client

    def send(self, path: str, form: Mapping[str, str] | None = None) -> Reply:
        """GET a path that is already quoted, or POST a form to it."""
        import httpx

        content, deadline = bytearray(), time.monotonic() + _LONGEST_REPLY
        try:
            with self.client.stream("POST" if form else "GET", path, data=form) as response:
                for chunk in response.iter_bytes():
                    content += chunk
                    if len(content) > _LARGEST_REPLY or time.monotonic() > deadline:
                        raise ServiceError(f"The reply from {self.service} is too large or too slow to be real.")
                return Reply(response.status_code, bytes(content))
        except (httpx.ConnectError, httpx.ConnectTimeout, httpx.ProxyError) as error:
            raise UnreachableError(f"{self.service} cannot be reached at {self.client.base_url}: {error}.") from None
        except httpx.HTTPError as error:
            # The error's own text can quote what the server sent, which might echo a form.
            raise ServiceError(f"The reply from {self.service} broke off ({type(error).__name__}).") from None


@contextmanager
def connect(service: str, url: str) -> Iterator[Connection]:
    # httpx is slow to import, and the other commands should not pay for it.
    import httpx

    # A proxy named in the environment would carry what is meant for this machine off it, in the clear.
    use_proxy, headers = not is_loopback(url), {"User-Agent": "jaxorb"}
    with httpx.Client(
        base_url=url, timeout=_SILENCE, headers=headers, follow_redirects=False, trust_env=use_proxy
    ) as client:
        yield Connection(service, client)
