"""The surrogate's regression, which works on a large problem in blocks."""

import numpy as np

from benchmarks.memory import wide_centre
from opt_service.deadline import Deadline
from opt_service.surrogate import regression
from opt_service.surrogate.evaluated_plan import EvaluatedPlan
from opt_service.surrogate.responses import Responses, most_responses


def test_slopes_are_the_same_in_blocks_of_any_size(study_of, monkeypatch):
    def fitted_slopes():
        study = study_of(wide_centre(queues=3, pools=4, periods=7, skills=2, waits=2))
        responses, deadline = Responses(study.constraints, study.space), Deadline(study.progress)
        assert len(responses.is_share) == most_responses(study.constraints) == 3 * 2 + 1
        plan = EvaluatedPlan.simulate(study, responses, np.ones(4 * 7), 12, deadline)
        fit = regression.SlopeRegression(study, responses)
        for _ in range(2):
            fit.run_experiment(plan.agents, 20, deadline)
        return fit.surrogate_at(plan).slopes

    at_once = fitted_slopes()
    monkeypatch.setattr(regression, "_MOST_NUMBERS", 200)
    assert at_once.any()
    assert np.array_equal(fitted_slopes(), at_once)
