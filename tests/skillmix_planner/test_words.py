"""What is said of a plan flatters it nowhere."""

import pytest

from skillmix.v1.optimization_pb2 import OUTCOME_MET, VERDICT_MET, VERDICT_UNDECIDED, Baseline, Plan, TargetResult
from skillmix_planner.plans import summary


@pytest.mark.parametrize(
    ("measure", "estimate", "verdict", "words"),
    [
        ("service_level", 0.799, VERDICT_MET, "within the tolerance"),
        ("service_level", 0.8, VERDICT_MET, "met"),
        ("service_level", 0.799, VERDICT_UNDECIDED, "likely within the tolerance"),
        ("delayed", 0.801, VERDICT_MET, "within the tolerance"),
        ("delayed", 0.799, VERDICT_MET, "met"),
    ],
)
def test_an_estimate_on_the_wrong_side_is_not_called_met(measure, estimate, verdict, words):
    target = TargetResult(measure=measure, bound=0.8, estimate=estimate, met=True, verdict=verdict)
    assert summary.verdict_text(target) == words
    assert ("tolerance" in summary.headline(Plan(outcome=OUTCOME_MET, targets=[target]))) == ("tolerance" in words)


def test_a_saving_names_the_hours_that_were_given_up():
    plan = Plan(outcome=OUTCOME_MET, erlang_c=Baseline(cost=100, saving=0.125, verdict=VERDICT_MET))
    assert summary.saving_text(plan).endswith("saves 12.5%.")
    plan.given_up = "07:00-08:00"
    assert summary.saving_text(plan).endswith("saves 12.5%, partly by giving up on 07:00-08:00.")


def test_a_plan_that_is_dearer_than_erlang_cs_says_so():
    plan = Plan(outcome=OUTCOME_MET, erlang_c=Baseline(cost=100, saving=-0.22, verdict=VERDICT_UNDECIDED))
    assert summary.saving_text(plan).endswith("this plan costs 22.0% more.")
