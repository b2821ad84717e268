"""This package is skillmix's Python client. The names in `__all__`, and the messages in `skillmix.v1`, are public."""

from skillmix.checks.faults import Fault, InvalidInput
from skillmix.files.problems import load_problem
from skillmix_client._client import Client, ServiceError
from skillmix_client._local import local
from skillmix_client._options import solve_options

__all__ = ["Client", "Fault", "InvalidInput", "ServiceError", "load_problem", "local", "solve_options"]
