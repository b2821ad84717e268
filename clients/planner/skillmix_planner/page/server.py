"""The page's socket, secret and life."""

import secrets
import socket
from typing import Self

import uvicorn

from skillmix import addresses
from skillmix.files.text import refuse
from skillmix_planner.page.background_solver import BackgroundSolver
from skillmix_planner.page.routes import application
from skillmix_planner.page.security import AccessControl
from skillmix_planner.page.service_connection import ServiceConnection
from skillmix_planner.page.workspace import Workspace


class PageServer:
    def __init__(self, address: str) -> None:
        host, port = addresses.split(address)
        if not addresses.is_local(address):
            raise refuse(
                "", "must be on loopback, such as 127.0.0.1:8000; from afar, use an SSH tunnel", field="--listen"
            )
        self._socket = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        port, name = self._socket.getsockname()[1], f"[{host}]" if ":" in host else host.lower()
        self._hosts = {f"{one}:{port}".removesuffix(":80") for one in (name, "localhost")}
        self._secret = secrets.token_urlsafe(24)
        self.link = f"http://{name}:{port}/{self._secret}/"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._socket.close()

    def serve(self, workspace: Workspace, services: ServiceConnection) -> None:
        solver = BackgroundSolver(services)
        app = AccessControl(application(f"/{self._secret}", workspace, solver), self._secret, self._hosts)
        # An access log would hold the secret.
        config = uvicorn.Config(
            app, log_level="error", access_log=False, lifespan="off", ws="none", timeout_graceful_shutdown=1
        )
        try:
            uvicorn.Server(config).run([self._socket])
        finally:
            solver.close()
