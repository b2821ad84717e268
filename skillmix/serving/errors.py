"""This module turns errors into gRPC statuses, following Google's AIP-193."""

from collections.abc import Iterable

import grpc
from google.protobuf import any_pb2
from google.protobuf.message import Message
from google.rpc import error_details_pb2, status_pb2
from grpc_status import rpc_status

from skillmix.checks.faults import Fault, InvalidInput
from skillmix.v1.optimization_pb2 import Notice

# Details travel in a header, and clients drop the whole answer if its headers pass 8 KiB.
_DETAIL_BYTES = 4_500
_MESSAGE_BYTES = 300


class StatusError(Exception):
    """A handler raises this to end its call with a gRPC status."""

    def __init__(self, code: grpc.StatusCode, message: str) -> None:
        super().__init__(message)
        self.code = code


def bad_request(error: InvalidInput) -> grpc.Status:
    """Return an INVALID_ARGUMENT status that lists as many of the faults as fit in a header.

    To make them fit, the later faults first lose their descriptions, and are then left out. Any room that
    remains is for notices, which give the same faults as data.
    """
    request = error_details_pb2.BadRequest()
    for fault in error.faults:
        request.field_violations.add(field=fault.field, description=fault.message)
    for violation in reversed(request.field_violations[1:]):
        if request.ByteSize() > _DETAIL_BYTES:
            violation.ClearField("description")
    while request.ByteSize() > _DETAIL_BYTES and request.field_violations:
        del request.field_violations[-1]
    listed = error.faults[: len(request.field_violations)]
    details = [_packed(request), *_packed_notices(listed, _DETAIL_BYTES - request.ByteSize())]
    first = str(error.faults[0]).encode()[:_MESSAGE_BYTES].decode(errors="ignore")
    more = f" (and {len(error.faults) - 1} more)" if len(error.faults) > 1 else ""
    code = grpc.StatusCode.INVALID_ARGUMENT.value[0]
    return rpc_status.to_status(status_pb2.Status(code=code, message=first + more, details=details))


def fault_notice(fault: Fault) -> Notice:
    """Return a fault as data, without its words."""
    notice = Notice(code=fault.code, setting=next(iter(fault.settings), ""))
    if fault.values:
        notice.values.update(fault.values)
    return notice


def _packed(message: Message) -> any_pb2.Any:
    packed = any_pb2.Any()
    packed.Pack(message)
    return packed


def _packed_notices(faults: Iterable[Fault], free_bytes: int) -> list[any_pb2.Any]:
    """Return a notice for each fault until one does not fit. None is skipped, as clients match them by position."""
    notices = []
    for fault in faults:
        packed = _packed(fault_notice(fault))
        free_bytes -= status_pb2.Status(details=[packed]).ByteSize()
        if free_bytes < 0:
            break
        notices.append(packed)
    return notices
