"""What a planner can do to a centre. Each returns where the page goes next, if anywhere."""

from dataclasses import dataclass
from typing import Any

from skillmix.scalars import parse_duration
from skillmix_client._files.text import parsed, refuse
from skillmix_planner.page import reading
from skillmix_planner.page.edits import edited
from skillmix_planner.page.solving import Solver
from skillmix_planner.page.workspace import Centre, Scenario


def solved_plan(centre: Centre) -> Scenario:
    if not (solved := centre.scenario("solved")) or not solved.plan.staffing:
        raise refuse("", "This centre has no plan yet. Solve it first.")
    return solved


@dataclass(frozen=True)
class Asked:
    centre: Centre
    solver: Solver
    given: dict[str, Any]

    def text(self, key: str) -> str:
        return str(self.given.get(key, ""))


def answer(asked: Asked) -> None:
    asked.centre.write("answers", asked.given)


def accept(asked: Asked) -> str:
    upload = asked.centre.upload
    if not (drafted := upload and reading.read(upload, asked.centre.read("answers"), asked.solver.client).drafted):
        raise refuse("", "The table is not read yet. Answer its questions first.")
    asked.centre.set_text(drafted.text)
    return "forms"


def edit(asked: Asked) -> None:
    with (centre := asked.centre).lock:
        centre.set_text(edited(centre.text or "", asked.text("edit"), asked.text("path"), asked.text("value")))


def write(asked: Asked) -> None:
    asked.centre.set_text(asked.text("text"))


def solve(asked: Asked) -> str:
    asked.solver.solve(asked.centre, parsed("The time limit", asked.text("time_limit") or None, parse_duration))
    return "plan"


def curve(asked: Asked) -> None:
    asked.solver.trace_curve(asked.centre, solved_plan(asked.centre))


def cancel(asked: Asked) -> None:
    asked.solver.cancel(asked.centre.id)


def discard(asked: Asked) -> None:
    if asked.text("value") in asked.centre.scenarios():
        asked.centre.forget(asked.text("value"))


def delete(asked: Asked) -> None:
    cancel(asked)
    asked.centre.delete()


ACTIONS = {action.__name__: action for action in (answer, accept, edit, write, solve, curve, cancel, discard, delete)}
