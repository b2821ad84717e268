"""Centres that mix every key of the problem file."""

import json

import numpy as np
import pytest

from benchmarks.mixed import mixed_centre
from benchmarks.spare import spare_share
from skillmix.v1 import model_pb2
from skillmix.v1.optimization_pb2 import ORIGIN_METHOD, OUTCOME_MET
from skillmix_client import load_problem


def drawn(seed, folder):
    path = folder / "centre.json"
    path.write_text(json.dumps(mixed_centre(np.random.default_rng(seed))))
    return load_problem(path)


def is_ours(message_type):
    return (
        message_type is not None
        and message_type.file is model_pb2.DESCRIPTOR
        and not message_type.GetOptions().map_entry
    )


def keys_of(message_type):
    below = [keys_of(field.message_type) for field in message_type.fields if is_ours(field.message_type)]
    return {field.full_name for field in message_type.fields}.union(*below)


def keys_in(message):
    found = set()
    for field, value in message.ListFields():
        found.add(field.full_name)
        if is_ours(field.message_type):
            found = found.union(*map(keys_in, [value] if hasattr(value, "ListFields") else value))
    return found


def test_the_generator_draws_every_key_and_only_valid_centres(tmp_path):
    used = set().union(*(keys_in(drawn(seed, tmp_path)) for seed in range(300)))
    assert keys_of(model_pb2.Problem.DESCRIPTOR) - used == set()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(200, 206))
def test_a_mixed_centre_gets_a_passing_plan_with_nobody_to_spare(client, connection, tmp_path, seed):
    centre = drawn(seed, tmp_path)
    plan = client.solve(centre)
    assert (plan.outcome, plan.search.origin) == (OUTCOME_MET, ORIGIN_METHOD)
    assert spare_share(centre, plan, connection) == 0
