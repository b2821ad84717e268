"""The recursion and the event loop give the same counts, on any processor, and each model gets the right one."""

import os
import subprocess
import sys

import numpy as np
import pytest

from sim_service import evaluation
from sim_service.prepared_model import PreparedModel
from sim_service.runner import Caller, Runner
from tests.sim_service.generated_models import generated_request
from tests.support.centres import DAY, problem, request
from tests.support.processes import ROOT

MODELS = 400
RUNNER = Runner(1)
DIGEST = f"""
import hashlib
from sim_service.evaluation import evaluate
from sim_service.runner import Caller, Runner
from tests.sim_service.generated_models import generated_request
runner = Runner(1)
responses = (evaluate(generated_request(seed), runner, Caller()) for seed in range({MODELS}))
print(hashlib.sha256(b"".join(response.SerializeToString() for response in responses)).hexdigest())
"""


def test_both_loops_give_the_same_counts(monkeypatch):
    for seed in range(MODELS):
        work, responses = generated_request(seed), []
        for loop in ("recursion", "events"):
            monkeypatch.setattr(PreparedModel, "fastest_loop", lambda prepared, _, loop=loop: getattr(prepared, loop))
            responses.append(evaluation.evaluate(work, RUNNER, Caller()))
        differ = [
            field.name for field, counts in responses[0].ListFields() if counts != getattr(responses[1], field.name)
        ]
        assert not differ, f"seed {seed}"


@pytest.mark.slow
@pytest.mark.parametrize("features", ["+avx2,+fma,+bmi2", "+sse2"])
def test_the_counts_are_the_same_without_avx_512(features):
    if os.uname().machine != "x86_64":
        pytest.skip("these are the instructions of x86")
    older = os.environ | {"NUMBA_CPU_NAME": "x86-64", "NUMBA_CPU_FEATURES": features}
    digests = [
        subprocess.run([sys.executable, "-c", DIGEST], env=env, cwd=ROOT, capture_output=True, check=True).stdout
        for env in (os.environ, older)
    ]
    assert digests[0] == digests[1]


@pytest.mark.parametrize(
    ("old", "new", "agents", "loop"),
    [
        ("", "", 20, "recursion"),
        ("", "", 50_000, "events"),
        ("targets:", "routing: {queue_ratio: {}}\ntargets:", 20, "events"),
        ("targets:", "routing: {threshold_priority: {thresholds: {sales: 1}}}\ntargets:", 20, "events"),
        ("name: sales,", "name: sales, route_to: [sellers],", 20, "events"),
        ("name: sales,", "name: sales, max_waiting: 5,", 20, "events"),
    ],
)
def test_the_loop_is_chosen_by_the_model_and_its_size(old, new, agents, loop):
    prepared = PreparedModel(request(problem(DAY.replace(old, new)), seeds=1))
    assert prepared.fastest_loop(prepared.staffings(np.full((1, 2, 3), agents))) is getattr(prepared, loop)
