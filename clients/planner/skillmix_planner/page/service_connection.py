"""This module connects to the services in the background, so that the page opens at once."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import AbstractContextManager
from typing import Self

from skillmix_client import Client


class ServiceConnection:
    """A ServiceConnection starts or reaches the services in a thread, and holds the client until it is closed."""

    def __init__(self, connect: Callable[[], AbstractContextManager[Client]]) -> None:
        self._connect = connect
        self._closing = threading.Event()
        self._client = Future[Client]()
        self._client.set_running_or_notify_cancel()  # so that nobody who gives up waiting cancels it for all
        self._thread = threading.Thread(target=self._hold_connection, daemon=True)

    def _hold_connection(self) -> None:
        try:
            with self._connect() as client:
                self._client.set_result(client)
                self._closing.wait()
        except Exception as error:
            if self._client.done():
                raise
            self._client.set_exception(error)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        """Close the connection. Services that are still starting are not waited for, and end with this process."""
        self._closing.set()
        if self._client.done():
            self._thread.join()

    @property
    def is_ready(self) -> bool:
        """Tell whether the services have started."""
        return self._client.done() and not self._client.exception()

    @property
    def client(self) -> Client:
        """Wait for the client, and raise whatever kept the services from starting."""
        return self._client.result()

    async def wait_for_client(self) -> Client:
        """Wait for the client without blocking the event loop."""
        return await asyncio.wrap_future(self._client)
