"""This module holds what a planner can do to a centre. Each action returns the view to go to next, if any."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any

from skillmix.files.text import file_error, parsed
from skillmix.scalars import parse_duration
from skillmix_planner.editing.new_targets import with_guards
from skillmix_planner.page.background_solver import BackgroundSolver
from skillmix_planner.page.forms import apply_edit
from skillmix_planner.page.forms.document import faults_in
from skillmix_planner.page.forms.guard_maintenance import with_gaps_closed, with_guards_maintained
from skillmix_planner.page.upload_reader import UploadReader
from skillmix_planner.page.workspace import CentreFolder, Scenario

_MAX_TIME_LIMIT_LENGTH = 20  # characters that are stored of a chosen time limit


def solved_scenario(centre: CentreFolder) -> Scenario:
    """Return the centre's solved plan, and refuse if it has none."""
    solved = centre.scenario("solved")
    if not solved or not solved.plan.staffing:
        raise file_error("", "This centre has no plan yet. Solve it first.")
    return solved


@dataclass(frozen=True)
class ActionRequest:
    """An ActionRequest holds what the browser sent for an action, and what the action works on."""

    centre: CentreFolder
    solver: BackgroundSolver
    reader: UploadReader
    body: dict[str, Any]
    seen_revision: str  # of the problem file that the planner had on the screen
    remarks: list[str] = field(default_factory=list)  # which the action adds, for the planner

    def text(self, key: str) -> str:
        """Return a value of the body as text, which is empty if it is missing."""
        return str(self.body.get(key, ""))

    def check_is_current(self) -> None:
        """Refuse if the problem file has changed since the planner saw it."""
        if self.seen_revision not in ("", self.centre.versions.revision):
            raise file_error(
                "", "This centre was changed in another tab, so nothing was done. Here it is as it now stands."
            )

    @property
    def scenario(self) -> Scenario:
        """Return the scenario that the request names."""
        if not (scenario := self.centre.scenarios().get(self.text("value"))):
            raise file_error("", "That scenario is no longer there.")
        return scenario


def _save_answers(request: ActionRequest) -> None:
    """Store the planner's answers on how to read the uploaded table."""
    request.centre.write("answers", request.body)


def _accept_upload(request: ActionRequest) -> str:
    """Take what the uploaded table gave as the problem file, as today's staffing or as both, and keep its reading."""
    centre = request.centre
    result = request.reader.result_for(centre)
    if not result or not (result.drafted or result.today):
        raise file_error("", "The table is not read yet. Answer its questions first.")
    with centre.lock:
        request.check_is_current()
        if result.drafted:
            centre.set_text(result.drafted.text)
        if result.reading:
            last = {"reading": result.reading.text, "columns": result.reading.lasting_names}
            centre.write("readings", centre.read("readings") | {result.kind: last})
        if result.today:
            centre.write("today", Scenario("Today", centre.text or "", result.today).to_json())
    only_calls_changed = result.kind != "log" and centre.read("answers").get("into")
    return "plan" if not result.drafted or only_calls_changed else "forms"


def _edit_form(request: ActionRequest) -> None:
    """Apply a form's edit to the problem file."""
    centre = request.centre
    path = request.text("path")
    with centre.lock:
        request.check_is_current()
        before = centre.text or ""
        earlier = centre.versions.earlier_texts()
        text = apply_edit(before, request.text("edit"), path, request.text("value"), earlier, request.remarks)
        if not path.startswith("targets"):  # a planner may take a guard away
            text = with_guards_maintained(text, chain([before], centre.versions.earlier_texts()))
        centre.set_text(text)


def _add_guards(request: ActionRequest) -> None:
    """Close every gap that the centre's targets leave."""
    centre = request.centre
    with centre.lock:
        request.check_is_current()
        centre.set_text(with_gaps_closed(centre.text or ""))


def _add_remedy(request: ActionRequest) -> None:
    """Add the target that would prevent one of the plan's findings, or those for all."""
    centre = request.centre
    with centre.lock:
        request.check_is_current()
        remedies = [finding.remedy for finding in solved_scenario(centre).plan.findings if finding.HasField("remedy")]
        chosen = [remedy for index, remedy in enumerate(remedies) if request.text("value") in (str(index), "all")]
        if not chosen or faults_in(text := with_guards(centre.text or "", chosen)):
            raise file_error("", "That target no longer fits the centre. Solve it again.")
        centre.set_text(text)


def _write_file(request: ActionRequest) -> None:
    """Replace the problem file by the text that the planner is typing."""
    with request.centre.lock:
        request.check_is_current()
        request.centre.set_text(request.text("text"), is_typed=True)


def _undo_or_redo(request: ActionRequest) -> None:
    with request.centre.lock:
        request.check_is_current()
        request.centre.undo_or_redo("redo" if request.text("value") == "redo" else "undo")


def _parse_time_limit(text: str) -> float | None:
    return parsed("The time limit", text or None, parse_duration)


def _solve(request: ActionRequest) -> str:
    time_limit = _parse_time_limit(request.text("time_limit"))
    request.centre.write("choices", {"time_limit": request.text("time_limit")[:_MAX_TIME_LIMIT_LENGTH]})
    request.solver.solve(request.centre, time_limit, from_last=bool(request.body.get("from_last")))
    return "plan"


def _solve_for_same_service(request: ActionRequest) -> str:
    request.solver.solve_for_same_service(request.centre, _parse_time_limit(request.centre.time_limit))
    return "compare"


def _solve_again(request: ActionRequest) -> None:
    centre = request.centre
    request.solver.solve_again(centre, request.scenario, _parse_time_limit(centre.time_limit), tune_routing=False)


def _tune_routing(request: ActionRequest) -> str:
    centre = request.centre
    request.solver.solve_again(centre, request.scenario, _parse_time_limit(centre.time_limit), tune_routing=True)
    return "compare"


def _adopt_scenario(request: ActionRequest) -> str:
    """Make a scenario's problem file and plan the centre's own."""
    with request.centre.lock:
        request.check_is_current()
        scenario = request.scenario
        request.centre.set_text(scenario.text)
        request.centre.set_plan(replace(scenario, name="The plan", note=f"from “{scenario.name}”"))
    return "plan"


def _trace_curve(request: ActionRequest) -> None:
    request.solver.trace_curve(request.centre, solved_scenario(request.centre))


def _cancel_solve(request: ActionRequest) -> None:
    request.solver.cancel(request.centre.id)


def _discard_scenario(request: ActionRequest) -> None:
    if request.text("value") in request.centre.scenarios():
        request.centre.remove(request.text("value"))


def _delete_centre(request: ActionRequest) -> None:
    _cancel_solve(request)
    request.centre.delete()


# By the last step of the address that the browser posts to.
ACTIONS: dict[str, Callable[[ActionRequest], str | None]] = {
    "answer": _save_answers,
    "accept": _accept_upload,
    "edit": _edit_form,
    "add_guards": _add_guards,
    "add_remedy": _add_remedy,
    "write": _write_file,
    "step": _undo_or_redo,
    "adopt": _adopt_scenario,
    "discard": _discard_scenario,
    "delete": _delete_centre,
    "solve": _solve,
    "same_service": _solve_for_same_service,
    "solve_again": _solve_again,
    "tune": _tune_routing,
    "curve": _trace_curve,
    "cancel": _cancel_solve,
}
