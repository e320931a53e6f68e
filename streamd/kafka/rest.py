"""One request to a web service that stands beside the brokers, and why it got no answer."""

import json
import os
import socket
import ssl
from base64 import b64encode
from typing import Any, NamedTuple

from streamd.kafka import security

TIMEOUT_S = 8
"""Within the 10 s that a broker's connection may take, of which a token's request is part."""


class NoAnswer(Exception):
    """The message says why."""


class Answer(NamedTuple):
    status: int
    body: dict[str, Any]
    """Empty unless it was a JSON object."""

    def told(self, *fields: str) -> str:
        """The status, and what these fields say of it."""
        words = [str(self.body[field])[:200] for field in fields if self.body.get(field)]
        return ": ".join([f"HTTP {self.status}", *words])


async def ask(
    url: str,
    tls: ssl.SSLContext,
    table: str,
    login: tuple[str, str] | None,
    form: dict[str, str] | None = None,
) -> Answer:
    """GET, or POST a form. `table` is the section of the settings that `tls` was made from."""
    import aiohttp  # a fifth of a second that most commands can do without

    headers = {"Accept": "application/json"}
    if login:
        headers["Authorization"] = f"Basic {b64encode(':'.join(login).encode()).decode()}"
    method, timeout = "POST" if form else "GET", aiohttp.ClientTimeout(TIMEOUT_S)
    try:
        async with aiohttp.ClientSession(headers=headers, timeout=timeout) as session:
            # A login is for this address alone, so a redirection is reported and not followed.
            reply = await session.request(method, url, data=form, ssl=tls, allow_redirects=False)
            text = await reply.read()
    except TimeoutError:
        raise NoAnswer("no answer in time; check the address and any firewall") from None
    except aiohttp.ClientConnectorError as error:
        raise NoAnswer(_not_connected(error.os_error, table)) from None
    except (aiohttp.ClientError, OSError):
        secure = url.startswith("https")
        want = f"a client certificate ({table}.tls_cert_file)" if secure else "https://"
        raise NoAnswer(f"it hung up; it may want {want}") from None
    try:
        body = json.loads(text)
    except (ValueError, RecursionError):
        body = None
    return Answer(reply.status, body if isinstance(body, dict) else {})


def _not_connected(error: Exception, table: str) -> str:
    match error:
        case ssl.SSLCertVerificationError():
            return security.distrust(error, table)
        case socket.gaierror():
            return "the host name is unknown"
        case ssl.SSLError() | ConnectionResetError():
            return f"the TLS handshake failed; it may want http://, or {table}.tls_cert_file"
        case OSError(errno=int(number)):
            return os.strerror(number).lower()
    return str(error)
