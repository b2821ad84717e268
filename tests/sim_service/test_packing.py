"""Packed arrays read back as protobuf's own would."""

import numpy as np

from sim_service import packing
from skillmix.v1.simulation_pb2 import EvaluateResponse


def test_numbers_of_every_size_and_sign_survive_in_row_major_order():
    edges = [sign * (2**bits + step) for bits in range(63) for step in (-1, 0) for sign in (1, -1)]
    array = np.tile(edges, (1_000, 1)).T
    response = EvaluateResponse()
    packing.extend(response, "unfinished", array)
    assert response == EvaluateResponse(unfinished=array.ravel().tolist())
