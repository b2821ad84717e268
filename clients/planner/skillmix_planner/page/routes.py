"""This module maps the page's addresses to its views, actions and downloads."""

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
from skillmix_planner.page.actions import ACTIONS, ActionRequest, solved_scenario
from skillmix_planner.page.background_solver import BackgroundSolver
from skillmix_planner.page.security import limited_body
from skillmix_planner.page.upload_reader import UploadReader
from skillmix_planner.page.uploads import UPLOAD_KINDS
from skillmix_planner.page.what_if import FINAL_STAGE, WhatIfChanges, assess_request
from skillmix_planner.page.what_if_evaluator import WhatIfEvaluator
from skillmix_planner.page.workspace import (
    MAX_SCENARIO_NAME_LENGTH,
    MAX_UPLOAD_BYTES,
    CentreFolder,
    Scenario,
    Workspace,
    is_problem_file,
)
from skillmix_planner.plans.writing import plan_bytes
from skillmix_planner.report import report_html

_STATIC_FILES = {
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
_ERROR_STATUS = {InvalidInput: 422, ServiceError: 502, OSError: 500, ClientDisconnect: 499}


def _look_up(known: dict[str, Any], key: object) -> Any:
    """Return what a request's key names among the known things, or answer 404."""
    if not isinstance(key, str) or known.get(key) is None:
        raise HTTPException(404, "There is nothing here, or no longer.")
    return known[key]


async def _read_body(request: Request, max_bytes: int) -> bytes:
    return b"".join([chunk async for chunk in limited_body(request, max_bytes)])


async def _read_json(request: Request) -> dict[str, Any]:
    try:
        return dict(json.loads(await _read_body(request, 2 * MOST_BYTES)))  # JSON escapes lengthen a problem file
    except (ValueError, TypeError, RecursionError):
        raise HTTPException(400, "The request is no JSON object.") from None


def _attachment(centre: CentreFolder, name: str, content: bytes) -> Response:
    headers = {"content-disposition": f"attachment; filename*=UTF-8''{quote(f'{centre.name}-{name}', safe='')}"}
    return Response(content, headers=headers, media_type="application/octet-stream")


def _error_response(_: Request, error: Exception) -> Response:
    return PlainTextResponse(str(error), next(code for kind, code in _ERROR_STATUS.items() if isinstance(error, kind)))


def _default_view(centre: CentreFolder) -> str:
    if centre.text is None:
        return "table"
    return "plan" if centre.scenario("solved") else "forms"


class _Endpoints:
    """This class has a method for each address of the page."""

    def __init__(self, root: str, workspace: Workspace, solver: BackgroundSolver) -> None:
        self._root = root
        self._workspace = workspace
        self._solver = solver
        self._evaluator = WhatIfEvaluator(solver.connection)
        self._reader = UploadReader(solver.connection)

    def _page(self, name: str, centre: CentreFolder | None, values: views.Values) -> Response:
        shared = {"root": self._root, "centre": centre, "view": name, "max_upload_bytes": MAX_UPLOAD_BYTES}
        return HTMLResponse(views.render(name, shared | {"is_ready": self._solver.connection.is_ready} | values))

    def _centre(self, request: Request) -> CentreFolder:
        centre: CentreFolder = _look_up(self._workspace.centres(), request.path_params["centre"])
        return centre

    def _redirect_to(self, centre: CentreFolder) -> Response:
        """Tell the page's script to open a centre."""
        return JSONResponse({"go": f"{self._root}/centres/{centre.id}/"})

    def static(self, request: Request) -> Response:
        """Serve a script or a style sheet."""
        path, media_type = _look_up(_STATIC_FILES, request.path_params["name"])
        return Response(files("skillmix_planner").joinpath(path).read_bytes(), media_type=media_type)

    def start(self, _: Request) -> Response:
        """Show the list of centres and examples."""
        return self._page("start", None, views.start_view(self._workspace))

    async def ready(self, _: Request) -> Response:
        """Answer once the services have started."""
        await self._solver.connection.wait_for_client()
        return JSONResponse({})

    def new(self, _: Request) -> Response:
        """Make a centre from the starter file."""
        content = files("skillmix_planner").joinpath("page/new.yaml").read_bytes()
        return self._redirect_to(self._workspace.add("New centre.yaml", content))

    async def example(self, request: Request) -> Response:
        """Make a centre from an example."""
        file = _look_up(examples.shipped(), (await _read_json(request)).get("value"))
        return self._redirect_to(self._workspace.add(file.name, file.read_bytes()))

    async def upload(self, request: Request) -> Response:
        """Take a file as the table of the centre in the address, or else as a new centre."""
        name = request.query_params.get("name", "")
        content = await _read_body(request, MAX_UPLOAD_BYTES)
        kind = request.query_params.get("kind", "")
        if "centre" not in request.path_params or (is_problem_file(name) and kind != "staffing"):
            return self._redirect_to(await run_in_threadpool(self._workspace.add, name, content))
        centre = self._centre(request)
        answers = {"kind": kind} if kind in UPLOAD_KINDS else {}
        answers["into"] = "" if centre.text is None else "yes"
        await run_in_threadpool(centre.set_upload, name, content, answers)
        return JSONResponse({"go": "table"})

    def view(self, request: Request) -> Response:
        """Show a view of a centre, or redirect to the one that suits its state."""
        centre = self._centre(request)
        name = request.path_params.get("view")
        if not name or (centre.text is None and name != "table"):
            return RedirectResponse(_default_view(centre))
        # The task's state is read first: once it has ended, what it wrote is there to show.
        task = self._solver.tasks.get(centre.id)
        shared = {"task": task, "busy": task and task.is_running, "revision": centre.versions.revision}
        view_request = views.ViewRequest(centre, dict(request.query_params), self._reader)
        return self._page(name, centre, shared | _look_up(views.CENTRE_VIEWS, name)(view_request))

    async def act(self, request: Request) -> Response:
        """Run an action. The new revision is told only to a tab that had seen the one before it."""
        centre = self._centre(request)
        action = _look_up(ACTIONS, request.path_params["action"])
        body = await _read_json(request)
        seen_revision = request.query_params.get("seen", "")
        action_request = ActionRequest(centre, self._solver, self._reader, body, seen_revision)
        was_current = seen_revision == centre.versions.revision
        next_view = await run_in_threadpool(action, action_request)
        revision = centre.versions.revision if was_current else None
        return JSONResponse({"go": next_view, "remark": " ".join(action_request.remarks), "revision": revision})

    async def estimate(self, request: Request) -> Response:
        """Measure a what-if at one stage, and return its figures or its charts."""
        centre = self._centre(request)
        body = await _read_json(request)
        stage = min(request.path_params["stage"], FINAL_STAGE)
        solved = solved_scenario(centre)
        changes = WhatIfChanges.from_form(body)
        if stage == 0:
            await run_in_threadpool(centre.write, "changes", body)
        plan = await self._evaluator.measure(request, solved, changes, stage)
        if "charts" in request.query_params:
            return JSONResponse({"html": await run_in_threadpool(views.estimate_charts_html, plan)})
        return JSONResponse({"html": views.estimate_html(solved, plan, stage), "last": stage == FINAL_STAGE})

    async def keep(self, request: Request) -> Response:
        """Keep a what-if as a scenario, after its full test if it has not had that yet."""
        centre = self._centre(request)
        body = await _read_json(request)
        name = str(body.pop("name", ""))
        solved = solved_scenario(centre)
        changes = WhatIfChanges.from_form(body)
        test = await run_in_threadpool(assess_request, solved, changes, FINAL_STAGE)
        text = await run_in_threadpool(with_figures_of, solved.text, solved.problem, test.problem)
        note = changes.describe()
        name = name.strip()[:MAX_SCENARIO_NAME_LENGTH] or note[:MAX_SCENARIO_NAME_LENGTH].capitalize() or "As planned"
        scenario = Scenario(name, text, self._evaluator.cached_plan(test) or Plan(), note)
        if scenario.plan.staffing:
            centre.keep_scenario(scenario)
        else:
            self._solver.test_and_keep(centre, scenario, test)
        return JSONResponse({"go": "compare"})

    def problem_file(self, request: Request) -> Response:
        """Download the centre's current problem file."""
        centre = self._centre(request)
        return _attachment(centre, "problem.yaml", (centre.text or "").encode())

    def download(self, request: Request) -> Response:
        """Download a scenario's problem file, workbook or report."""
        centre = self._centre(request)
        name = request.path_params["name"]
        scenario = _look_up(centre.scenarios(), request.path_params["scenario"]).compared_with(centre.scenario("today"))
        return _attachment(centre, name, _look_up(_DOWNLOADS, name)(scenario))


def create_app(root: str, workspace: Workspace, solver: BackgroundSolver) -> Starlette:
    """Return the page's application, with every address under `root`."""
    endpoints = _Endpoints(root, workspace, solver)
    centre_routes = [
        Route("/", endpoints.view),
        Route("/problem.yaml", endpoints.problem_file),
        Route("/upload", endpoints.upload, methods=["POST"]),
        Route("/{view}", endpoints.view),
        Route("/do/keep", endpoints.keep, methods=["POST"]),
        Route("/do/{action}", endpoints.act, methods=["POST"]),
        Route("/estimate/{stage:int}", endpoints.estimate, methods=["POST"]),
        Route("/files/{scenario}/{name}", endpoints.download),
    ]
    routes = [
        Route("/", endpoints.start),
        Route("/static/{name}", endpoints.static),
        Route("/ready", endpoints.ready),
        Route("/new", endpoints.new, methods=["POST"]),
        Route("/example", endpoints.example, methods=["POST"]),
        Route("/upload", endpoints.upload, methods=["POST"]),
        Mount("/centres/{centre}", routes=centre_routes),
    ]
    return Starlette(
        routes=[Mount(root, routes=routes)], exception_handlers=dict.fromkeys(_ERROR_STATUS, _error_response)
    )
