"""The page's addresses."""

import json
from importlib.resources import files
from typing import Any
from urllib.parse import quote

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, JSONResponse, PlainTextResponse, RedirectResponse, Response
from starlette.routing import Mount, Route

from skillmix.checks.faults import InvalidInput
from skillmix.files.tree import MOST_BYTES
from skillmix.v1.optimization_pb2 import Plan
from skillmix_client import ServiceError
from skillmix_planner import examples
from skillmix_planner.editing.new_figures import with_figures_of
from skillmix_planner.page import views
from skillmix_planner.page.actions import ACTIONS, ActionRequest, solved_plan
from skillmix_planner.page.background_solver import BackgroundSolver
from skillmix_planner.page.security import capped
from skillmix_planner.page.upload_reader import UploadReader
from skillmix_planner.page.uploads import KINDS
from skillmix_planner.page.what_if import TEST, WhatIfChanges, request_for
from skillmix_planner.page.what_if_evaluator import WhatIfEvaluator
from skillmix_planner.page.workspace import MOST_UPLOAD_BYTES, CentreFolder, Scenario, Workspace, is_problem_file
from skillmix_planner.plans.writing import plan_bytes
from skillmix_planner.report import report_html

_STATIC = {
    "page.js": ("page/static/page.js", "text/javascript"),
    "morph.js": ("page/static/morph.js", "text/javascript"),
    "tips.js": ("page/static/tips.js", "text/javascript"),
    "try.js": ("page/static/try.js", "text/javascript"),
    "page.css": ("page/static/page.css", "text/css"),
    "report.css": ("report/report.css", "text/css"),
}
_DOWNLOADS = {
    "problem.yaml": lambda scenario: scenario.text.encode(),
    "plan.xlsx": lambda scenario: plan_bytes(scenario.plan, ".xlsx"),
    "report.html": lambda scenario: report_html(scenario.plan).encode(),
}
_STATUS = {InvalidInput: 422, ServiceError: 502, OSError: 500, ClientDisconnect: 499}


def _one_of(known: dict[str, Any], key: object) -> Any:
    if not isinstance(key, str) or known.get(key) is None:
        raise HTTPException(404, "There is nothing here, or no longer.")
    return known[key]


async def _bytes(request: Request, most: int) -> bytes:
    return b"".join([piece async for piece in capped(request, most)])


async def _given(request: Request) -> dict[str, Any]:
    try:
        return dict(json.loads(await _bytes(request, 2 * MOST_BYTES)))  # JSON escapes lengthen a problem file
    except (ValueError, TypeError, RecursionError):
        raise HTTPException(400, "The request is no JSON object.") from None


def _attachment(centre: CentreFolder, name: str, content: bytes) -> Response:
    headers = {"content-disposition": f"attachment; filename*=UTF-8''{quote(f'{centre.name}-{name}', safe='')}"}
    return Response(content, headers=headers, media_type="application/octet-stream")


def _refusal(_: Request, error: Exception) -> Response:
    return PlainTextResponse(str(error), next(code for kind, code in _STATUS.items() if isinstance(error, kind)))


class _Routes:
    def __init__(self, root: str, workspace: Workspace, solver: BackgroundSolver) -> None:
        self._root, self._workspace, self._solver = root, workspace, solver
        self._trials, self._reader = WhatIfEvaluator(solver.services), UploadReader(solver.services)

    def _page(self, name: str, centre: CentreFolder | None, values: views.Values) -> Response:
        shared = {"root": self._root, "centre": centre, "view": name, "most": MOST_UPLOAD_BYTES}
        return HTMLResponse(views.render(name, shared | {"is_ready": self._solver.services.are_ready} | values))

    def _centre(self, request: Request) -> CentreFolder:
        centre: CentreFolder = _one_of(self._workspace.centres(), request.path_params["centre"])
        return centre

    def _go_to(self, centre: CentreFolder) -> Response:
        return JSONResponse({"go": f"{self._root}/centres/{centre.id}/"})

    def static(self, request: Request) -> Response:
        path, kind = _one_of(_STATIC, request.path_params["name"])
        return Response(files("skillmix_planner").joinpath(path).read_bytes(), media_type=kind)

    def start(self, _: Request) -> Response:
        return self._page("start", None, views.start(self._workspace))

    async def ready(self, _: Request) -> Response:
        await self._solver.services.started()
        return JSONResponse({})

    def new(self, _: Request) -> Response:
        return self._go_to(
            self._workspace.add("New centre.yaml", files("skillmix_planner").joinpath("page/new.yaml").read_bytes())
        )

    async def example(self, request: Request) -> Response:
        file = _one_of(examples.shipped(), (await _given(request)).get("value"))
        return self._go_to(self._workspace.add(file.name, file.read_bytes()))

    async def upload(self, request: Request) -> Response:
        name, content = request.query_params.get("name", ""), await _bytes(request, MOST_UPLOAD_BYTES)
        kind = request.query_params.get("kind", "")
        if "centre" not in request.path_params or (is_problem_file(name) and kind != "staffing"):
            return self._go_to(await run_in_threadpool(self._workspace.add, name, content))
        centre = self._centre(request)
        answers = ({"kind": kind} if kind in KINDS else {}) | {"into": "yes" * (centre.text is not None)}
        await run_in_threadpool(centre.take, name, content, answers)
        return JSONResponse({"go": "table"})

    def view(self, request: Request) -> Response:
        centre, name = self._centre(request), request.path_params.get("view")
        if not name or (centre.text is None and name != "table"):
            return RedirectResponse(
                "table" if centre.text is None else "plan" if centre.scenario("solved") else "forms"
            )
        # The work's state is read first: once it has ended, what it wrote is there to show.
        work = self._solver.work.get(centre.id)
        shared = {"work": work, "busy": work and work.is_running, "revision": centre.versions.revision}
        look = views.ViewRequest(centre, dict(request.query_params), self._reader)
        return self._page(name, centre, shared | _one_of(views.OF_A_CENTRE, name)(look))

    async def act(self, request: Request) -> Response:
        centre, action = self._centre(request), _one_of(ACTIONS, request.path_params["action"])
        asked = ActionRequest(
            centre, self._solver, self._reader, await _given(request), request.query_params.get("seen", "")
        )
        was_current = asked.seen == centre.versions.revision
        go = await run_in_threadpool(action, asked)
        return JSONResponse(
            {"go": go, "remark": " ".join(asked.remarks), "revision": centre.versions.revision if was_current else None}
        )

    async def estimate(self, request: Request) -> Response:
        centre, given, stage = self._centre(request), await _given(request), min(request.path_params["stage"], TEST)
        solved, changes = solved_plan(centre), WhatIfChanges.of(given)
        if not stage:
            await run_in_threadpool(centre.write, "changes", given)
        plan = await self._trials.measure(request, solved, changes, stage)
        if "charts" in request.query_params:
            return JSONResponse({"html": await run_in_threadpool(views.estimate_charts, plan)})
        return JSONResponse({"html": views.estimate(solved, plan, stage), "last": stage == TEST})

    async def keep(self, request: Request) -> Response:
        centre, given = self._centre(request), await _given(request)
        name = str(given.pop("name", ""))
        solved, changes = solved_plan(centre), WhatIfChanges.of(given)
        test = await run_in_threadpool(request_for, solved, changes, TEST)
        text = await run_in_threadpool(with_figures_of, solved.text, solved.problem, test.problem)
        name = name.strip()[:80] or changes.note()[:80].capitalize() or "As planned"
        scenario = Scenario(name, text, self._trials.known(test) or Plan(), changes.note())
        if scenario.plan.staffing:
            centre.keep(scenario)
        else:
            self._solver.test_and_keep(centre, scenario, test)
        return JSONResponse({"go": "compare"})

    def problem_file(self, request: Request) -> Response:
        return _attachment(centre := self._centre(request), "problem.yaml", (centre.text or "").encode())

    def download(self, request: Request) -> Response:
        centre, name = self._centre(request), request.path_params["name"]
        scenario = _one_of(centre.scenarios(), request.path_params["scenario"]).against(centre.scenario("today"))
        return _attachment(centre, name, _one_of(_DOWNLOADS, name)(scenario))


def application(root: str, workspace: Workspace, solver: BackgroundSolver) -> Starlette:
    own = _Routes(root, workspace, solver)
    of_a_centre = [
        Route("/", own.view),
        Route("/problem.yaml", own.problem_file),
        Route("/upload", own.upload, methods=["POST"]),
        Route("/{view}", own.view),
        Route("/do/keep", own.keep, methods=["POST"]),
        Route("/do/{action}", own.act, methods=["POST"]),
        Route("/estimate/{stage:int}", own.estimate, methods=["POST"]),
        Route("/files/{scenario}/{name}", own.download),
    ]
    routes = [
        Route("/", own.start),
        Route("/static/{name}", own.static),
        Route("/ready", own.ready),
        Route("/new", own.new, methods=["POST"]),
        Route("/example", own.example, methods=["POST"]),
        Route("/upload", own.upload, methods=["POST"]),
        Mount("/centres/{centre}", routes=of_a_centre),
    ]
    return Starlette(routes=[Mount(root, routes=routes)], exception_handlers=dict.fromkeys(_STATUS, _refusal))
