"""This module protects the page's server: who may reach it, how much they may send, and what the browser may run."""

import hmac
from collections.abc import AsyncIterator

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_SECURITY_HEADERS = {
    # The charts' SVG has style attributes.
    "content-security-policy": "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
    "style-src-attr 'unsafe-inline'; img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "referrer-policy": "same-origin",
    "x-content-type-options": "nosniff",
    "cross-origin-resource-policy": "same-origin",
    "cache-control": "no-store",
}


class AccessControl:
    """This ASGI middleware admits only requests with the page's own host, origin and secret.

    The secret is the first step of the path, because a cookie would also go to every other port of this machine.
    """

    def __init__(self, app: ASGIApp, secret: str, hosts: set[str]) -> None:
        self._app = app
        self._secret = secret.encode()
        self._hosts = hosts

    def _refusal_reason(self, scope: Scope) -> str:
        """Return why a request is refused, or nothing if it is admitted."""
        headers = Headers(scope=scope)
        host = headers.get("host", "").lower()
        if host not in self._hosts:
            return "This page answers to its own address only. Open the link that `skillmix web` printed."
        if headers.get("origin", f"http://{host}") != f"http://{host}":
            return "This page takes no requests from other sites."
        if not hmac.compare_digest(scope["raw_path"][1:].partition(b"/")[0], self._secret):
            return "This page needs its secret. Open the link that `skillmix web` printed; each start has a new one."
        return ""

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Answer or refuse a request. Either response gets the security headers."""

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_SECURITY_HEADERS)
            await send(message)

        reason = self._refusal_reason(scope)
        app = PlainTextResponse(reason, 403) if reason else self._app
        await app(scope, receive, send_with_headers)


async def limited_body(request: Request, max_bytes: int) -> AsyncIterator[bytes]:
    """Yield a request's body in chunks, and refuse it as soon as it is known to be over `max_bytes`."""
    too_much = HTTPException(413, f"That is over the limit of {max_bytes // 2**20} MiB.")
    if int(request.headers.get("content-length", 0)) > max_bytes:
        raise too_much
    size = 0
    async for chunk in request.stream():
        size += len(chunk)
        if size > max_bytes:
            raise too_much
        yield chunk
