"""What is said of a plan flatters it nowhere."""

import pytest

from skillmix.v1.optimization_pb2 import OUTCOME_MET, VERDICT_MET, VERDICT_UNDECIDED, Baseline, Plan, TargetResult
from skillmix_planner.plans import comparisons, summary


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


@pytest.mark.parametrize(
    ("verdict", "given_up", "ending"),
    [
        (VERDICT_MET, "", "this plan saves 12.5%."),
        (VERDICT_MET, "07:00-08:00", "No saving is quoted, as this plan harms more callers."),
        (VERDICT_UNDECIDED, "", "as the two do not meet the same targets within the same limits."),
    ],
)
def test_a_plan_of_an_earlier_release_has_a_saving_only_like_for_like(verdict, given_up, ending):
    usual = Baseline(cost=100, saving=0.125, verdict=verdict)
    [sentence] = comparisons.sentences(Plan(outcome=OUTCOME_MET, cost=87.5, erlang_c=usual, given_up=given_up))
    assert sentence.endswith(ending)


def test_a_plan_that_is_dearer_than_erlang_cs_says_so():
    plan = Plan(outcome=OUTCOME_MET, cost=122, erlang_c=Baseline(cost=100, saving=-0.22, verdict=VERDICT_MET))
    assert comparisons.sentences(plan)[0].endswith("this plan costs 22.0% more.")
