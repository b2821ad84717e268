"""This module measures a what-if, for as long as the browser waits for the answer."""

import asyncio

from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request

from skillmix.v1.optimization_pb2 import AssessRequest, Plan
from skillmix_planner.page.service_connection import ServiceConnection
from skillmix_planner.page.what_if import WhatIfChanges, assess_request
from skillmix_planner.page.workspace import Scenario


class WhatIfEvaluator:
    """A WhatIfEvaluator measures what-ifs. It keeps the latest, so that charting or saving it needs no second test."""

    def __init__(self, connection: ServiceConnection) -> None:
        self._connection = connection
        self._latest_request = AssessRequest()
        self._latest_plan = Plan()

    async def measure(self, http_request: Request, solved: Scenario, changes: WhatIfChanges, stage: int) -> Plan:
        """Measure a what-if, and stop the work if the browser disconnects.

        The body of `http_request` must have been read, so that all it can still receive is the disconnection.
        """
        request = await run_in_threadpool(assess_request, solved, changes, stage)
        if request != self._latest_request:
            client = await self._connection.wait_for_client()
            measurement = asyncio.ensure_future(client.assess_request_async(request))
            disconnection = asyncio.ensure_future(http_request.receive())
            try:
                await asyncio.wait([measurement, disconnection], return_when=asyncio.FIRST_COMPLETED)
                if not measurement.done():
                    raise ClientDisconnect
                self._latest_plan = measurement.result()
                self._latest_request = request
            finally:
                measurement.cancel()
                disconnection.cancel()
        return self._latest_plan

    def cached_plan(self, request: AssessRequest) -> Plan | None:
        """Return the result of a request if it was the latest to be measured."""
        return self._latest_plan if request == self._latest_request else None
