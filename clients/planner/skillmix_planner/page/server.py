"""This module opens the page's socket, makes its secret link, and serves it."""

import secrets
import socket
from typing import Self

import uvicorn

from skillmix import addresses
from skillmix.files.text import file_error
from skillmix_planner.page.background_solver import BackgroundSolver
from skillmix_planner.page.routes import create_app
from skillmix_planner.page.security import AccessControl
from skillmix_planner.page.service_connection import ServiceConnection
from skillmix_planner.page.workspace import Workspace


class PageServer:
    """A PageServer listens on a loopback address from the start, so that its `link` is known before it serves."""

    def __init__(self, address: str) -> None:
        host, port = addresses.split(address)
        if not addresses.is_local(address):
            raise file_error(
                "", "must be on loopback, such as 127.0.0.1:8000; from afar, use an SSH tunnel", field="--listen"
            )
        is_ipv6 = ":" in host
        self._socket = socket.create_server((host, port), family=socket.AF_INET6 if is_ipv6 else socket.AF_INET)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        port = self._socket.getsockname()[1]
        url_host = f"[{host}]" if is_ipv6 else host.lower()
        # A browser leaves the default port out of its Host header.
        self._hosts = {f"{name}:{port}".removesuffix(":80") for name in (url_host, "localhost")}
        self._secret = secrets.token_urlsafe(24)
        self.link = f"http://{url_host}:{port}/{self._secret}/"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._socket.close()

    def serve(self, workspace: Workspace, connection: ServiceConnection) -> None:
        """Serve the page until the process is interrupted, and then cancel any solves that are running."""
        solver = BackgroundSolver(connection)
        app = AccessControl(create_app(f"/{self._secret}", workspace, solver), self._secret, self._hosts)
        # An access log would hold the secret.
        config = uvicorn.Config(
            app, log_level="error", access_log=False, lifespan="off", ws="none", timeout_graceful_shutdown=1
        )
        try:
            uvicorn.Server(config).run([self._socket])
        finally:
            solver.close()
