"""The connection to the services. They start in the background, so that the page opens at once."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import AbstractContextManager
from typing import Self

from skillmix_client import Client


class ServiceConnection:
    def __init__(self, connect: Callable[[], AbstractContextManager[Client]]) -> None:
        self._connect, self._client, self._is_over = connect, Future[Client](), threading.Event()
        self._client.set_running_or_notify_cancel()  # so that nobody who gives up waiting cancels it for all
        self._holder = threading.Thread(target=self._hold, daemon=True)

    def _hold(self) -> None:
        try:
            with self._connect() as client:
                self._client.set_result(client)
                self._is_over.wait()
        except Exception as error:
            if self._client.done():
                raise
            self._client.set_exception(error)

    def __enter__(self) -> Self:
        self._holder.start()
        return self

    def __exit__(self, *_: object) -> None:
        """Services that are still starting end with this process."""
        self._is_over.set()
        if self._client.done():
            self._holder.join()

    @property
    def are_ready(self) -> bool:
        return self._client.done() and not self._client.exception()

    @property
    def client(self) -> Client:
        """Waits for them, and raises what kept them from starting."""
        return self._client.result()

    async def started(self) -> Client:
        return await asyncio.wrap_future(self._client)
