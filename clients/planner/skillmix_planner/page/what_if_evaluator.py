"""Measures what-ifs, for as long as someone waits for the answer."""

import asyncio

from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request

from skillmix.v1.optimization_pb2 import AssessRequest, Plan
from skillmix_planner.page.service_connection import ServiceConnection
from skillmix_planner.page.what_if import WhatIfChanges, request_for
from skillmix_planner.page.workspace import Scenario


class WhatIfEvaluator:
    def __init__(self, services: ServiceConnection) -> None:
        self._services = services
        self._latest = AssessRequest(), Plan()  # so that its charts, and keeping it, need no second test

    async def measure(self, waiting: Request, solved: Scenario, changes: WhatIfChanges, stage: int) -> Plan:
        """The request's body must have been read, so that all it can still receive is its end."""
        request = await run_in_threadpool(request_for, solved, changes, stage)
        if request != self._latest[0]:
            client = await self._services.started()
            measuring, leaving = (
                asyncio.ensure_future(client._assess_async(request)),
                asyncio.ensure_future(waiting.receive()),
            )
            try:
                await asyncio.wait([measuring, leaving], return_when=asyncio.FIRST_COMPLETED)
                if not measuring.done():
                    raise ClientDisconnect
                self._latest = request, measuring.result()
            finally:
                measuring.cancel()
                leaving.cancel()
        return self._latest[1]

    def known(self, request: AssessRequest) -> Plan | None:
        latest, plan = self._latest
        return plan if request == latest else None
