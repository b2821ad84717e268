"""This module gives the best tested plan of a search that goes on, as a result that can stand by itself."""

from collections.abc import Callable

from opt_service.results.origin import describe, unfinished_warnings
from opt_service.results.plan import plan_message
from opt_service.results.roster import Roster
from opt_service.search.incumbent import Incumbent, TestedPlan
from skillmix.notices import add_warnings
from skillmix.v1 import optimization_pb2 as messages

PlanListener = Callable[[messages.Plan], None]


class BestPlanReporter:
    """This tells a listener of each new best plan. It simulates nothing, so the search ends as it would without it."""

    def __init__(self, incumbent: Incumbent, options: messages.SolveOptions, listener: PlanListener) -> None:
        self._incumbent = incumbent
        self._options = options
        self._listener = listener
        self._reported: TestedPlan | None = None

    def report(self) -> None:
        """Give the listener the best plan, unless it has that one."""
        best = self._incumbent.best
        if best is None or best is self._reported:
            return
        self._reported, study = best, best.evidence.study
        roster = Roster.of_people(study.space, best.people)
        plan = plan_message(best.evidence, roster, None, solved=True, cut_short=best.evidence.cut_short)
        plan.simulated_calls = study.progress.calls
        plan.search.method = self._options.method or messages.METHOD_AUTO
        plan.search.seed = self._options.seed
        plan.search.time_limited = True
        describe(plan.search, self._incumbent, best, None)
        add_warnings(plan, unfinished_warnings(plan.search.origin), first=True)
        self._listener(plan)
