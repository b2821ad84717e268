"""What a planner can do to a centre. Each returns where the page goes next, if anywhere."""

from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any

from skillmix.files.text import parsed, refuse
from skillmix.scalars import parse_duration
from skillmix_planner.editing.new_targets import with_guards
from skillmix_planner.page.background_solver import BackgroundSolver
from skillmix_planner.page.forms import apply_edit
from skillmix_planner.page.forms.document import faults_in
from skillmix_planner.page.forms.guard_maintenance import with_gaps_closed, with_guards_maintained
from skillmix_planner.page.upload_reader import UploadReader
from skillmix_planner.page.workspace import CentreFolder, Scenario


def solved_plan(centre: CentreFolder) -> Scenario:
    if not (solved := centre.scenario("solved")) or not solved.plan.staffing:
        raise refuse("", "This centre has no plan yet. Solve it first.")
    return solved


@dataclass(frozen=True)
class ActionRequest:
    centre: CentreFolder
    solver: BackgroundSolver
    reader: UploadReader
    given: dict[str, Any]
    seen: str  # the revision of the problem file that the planner had on the screen
    remarks: list[str] = field(default_factory=list)  # for the planner

    def text(self, key: str) -> str:
        return str(self.given.get(key, ""))

    def check_is_current(self) -> None:
        if self.seen not in ("", self.centre.versions.revision):
            raise refuse(
                "", "This centre was changed in another tab, so nothing was done. Here it is as it now stands."
            )

    @property
    def scenario(self) -> Scenario:
        if not (found := self.centre.scenarios().get(self.text("value"))):
            raise refuse("", "That scenario is no longer there.")
        return found


def answer(asked: ActionRequest) -> None:
    asked.centre.write("answers", asked.given)


def accept(asked: ActionRequest) -> str:
    centre, read = asked.centre, asked.reader.reading(asked.centre)
    if not read or not (read.drafted or read.today):
        raise refuse("", "The table is not read yet. Answer its questions first.")
    with centre.lock:
        asked.check_is_current()
        if read.drafted:
            centre.set_text(read.drafted.text)
        if read.today:
            centre.write("today", Scenario("Today", centre.text or "", read.today).stored())
    return "plan" if not read.drafted or (read.kind != "log" and centre.read("answers").get("into")) else "forms"


def edit(asked: ActionRequest) -> None:
    with (centre := asked.centre).lock:
        asked.check_is_current()
        what = asked.text("edit"), asked.text("path"), asked.text("value")
        text = apply_edit(before := centre.text or "", *what, centre.versions.earlier(), asked.remarks)
        if not what[1].startswith("targets"):  # a planner may take a guard away
            text = with_guards_maintained(text, chain([before], centre.versions.earlier()))
        centre.set_text(text)


def add_guards(asked: ActionRequest) -> None:
    """Close every gap that the centre's targets leave."""
    with (centre := asked.centre).lock:
        asked.check_is_current()
        centre.set_text(with_gaps_closed(centre.text or ""))


def add_remedy(asked: ActionRequest) -> None:
    """Add the target that would prevent one of the plan's findings, or those for all."""
    with (centre := asked.centre).lock:
        asked.check_is_current()
        remedies = [one.remedy for one in solved_plan(centre).plan.findings if one.HasField("remedy")]
        chosen = [remedy for place, remedy in enumerate(remedies) if asked.text("value") in (str(place), "all")]
        if not chosen or faults_in(text := with_guards(centre.text or "", chosen)):
            raise refuse("", "That target no longer fits the centre. Solve it again.")
        centre.set_text(text)


def write(asked: ActionRequest) -> None:
    with asked.centre.lock:
        asked.check_is_current()
        asked.centre.set_text(asked.text("text"), is_typed=True)


def step(asked: ActionRequest) -> None:
    with asked.centre.lock:
        asked.check_is_current()
        asked.centre.go("redo" if asked.text("value") == "redo" else "undo")


def _seconds(time_limit: str) -> float | None:
    return parsed("The time limit", time_limit or None, parse_duration)


def solve(asked: ActionRequest) -> str:
    time_limit = _seconds(asked.text("time_limit"))
    asked.centre.write("choices", {"time_limit": asked.text("time_limit")[:20]})
    asked.solver.solve(asked.centre, time_limit, bool(asked.given.get("from_last")))
    return "plan"


def same_service(asked: ActionRequest) -> str:
    asked.solver.solve_for_same_service(asked.centre, _seconds(asked.centre.time_limit))
    return "compare"


def solve_again(asked: ActionRequest) -> None:
    asked.solver.solve_again(asked.centre, asked.scenario, _seconds(asked.centre.time_limit), tunes=False)


def tune(asked: ActionRequest) -> str:
    asked.solver.solve_again(asked.centre, asked.scenario, _seconds(asked.centre.time_limit), tunes=True)
    return "compare"


def adopt(asked: ActionRequest) -> str:
    """A scenario becomes the centre and its plan."""
    with asked.centre.lock:
        asked.check_is_current()
        asked.centre.set_text((scenario := asked.scenario).text)
        asked.centre.set_plan(replace(scenario, name="The plan", note=f"from “{scenario.name}”"))
    return "plan"


def curve(asked: ActionRequest) -> None:
    asked.solver.trace_curve(asked.centre, solved_plan(asked.centre))


def cancel(asked: ActionRequest) -> None:
    asked.solver.cancel(asked.centre.id)


def discard(asked: ActionRequest) -> None:
    if asked.text("value") in asked.centre.scenarios():
        asked.centre.forget(asked.text("value"))


def delete(asked: ActionRequest) -> None:
    cancel(asked)
    asked.centre.delete()


_EDITING = answer, accept, edit, add_guards, add_remedy, write, step, adopt, discard, delete
_SOLVING = solve, same_service, solve_again, tune, curve, cancel
ACTIONS = {action.__name__: action for action in (*_EDITING, *_SOLVING)}
