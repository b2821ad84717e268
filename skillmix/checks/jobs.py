"""This module checks what a job has beside its problem and options: its request id and its labels."""

import re
from collections.abc import Mapping

from skillmix import ceilings
from skillmix.checks.faults import Faults, quoted

_LONGEST_REQUEST_ID = 128
_MOST_LABELS = 32
_LABEL_KEY = re.compile("[A-Za-z0-9._/-]{1,63}")


def check_request_id(request_id: str, faults: Faults) -> None:
    """Check a request id, which may be empty."""
    is_valid = len(request_id) <= _LONGEST_REQUEST_ID and request_id.isascii() and request_id.isprintable()
    faults.require(is_valid, "request_id", f"must be at most {_LONGEST_REQUEST_ID} printable ASCII characters")


def check_labels(labels: Mapping[str, str], faults: Faults) -> None:
    """Check the labels of a job, or those that a list asks for."""
    if not faults.ceiling("labels", len(labels), _MOST_LABELS, "labels"):
        return
    for key, value in sorted(labels.items()):
        advice = "use 1 to 63 ASCII letters, digits and signs of ._/-"
        if faults.require(_LABEL_KEY.fullmatch(key), "labels", f"{quoted(key)} is no key; {advice}"):
            faults.ceiling(f"labels.{key}", len(value), ceilings.NAME_LENGTH, "characters")
            faults.require(value.isprintable(), f"labels.{key}", "must be printable text on one line")
