"""Who may reach the page, how much they may send, and what the browser may run."""

import hmac
from collections.abc import AsyncIterator

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_HEADERS = {
    # The charts' SVG has style attributes.
    "content-security-policy": "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
    "style-src-attr 'unsafe-inline'; img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "referrer-policy": "same-origin",
    "x-content-type-options": "nosniff",
    "cross-origin-resource-policy": "same-origin",
    "cache-control": "no-store",
}


class AccessControl:
    """The secret is the path's first step. A cookie would also go to every other port of this machine."""

    def __init__(self, app: ASGIApp, secret: str, hosts: set[str]) -> None:
        self._app, self._secret, self._hosts = app, secret.encode(), hosts

    def _objection(self, scope: Scope) -> str:
        headers = Headers(scope=scope)
        if (host := headers.get("host", "").lower()) not in self._hosts:
            return "This page answers to its own address only. Open the link that `skillmix web` printed."
        if headers.get("origin", f"http://{host}") != f"http://{host}":
            return "This page takes no requests from other sites."
        if not hmac.compare_digest(scope["raw_path"][1:].partition(b"/")[0], self._secret):
            return "This page needs its secret. Open the link that `skillmix web` printed; each start has a new one."
        return ""

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        objection = self._objection(scope)
        await (PlainTextResponse(objection, 403) if objection else self._app)(scope, receive, send_guarded)


async def capped(request: Request, most: int) -> AsyncIterator[bytes]:
    too_much, size = HTTPException(413, f"That is over the limit of {most // 2**20} MiB."), 0
    if int(request.headers.get("content-length", 0)) > most:
        raise too_much
    async for piece in request.stream():
        if (size := size + len(piece)) > most:
            raise too_much
        yield piece
