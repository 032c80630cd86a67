"""From errors to gRPC statuses and back."""

from collections.abc import Sequence

import grpc
from google.rpc import error_details_pb2, status_pb2

from chargeyard.model import ChargeyardError, Fault, InvalidInputError

DETAILS_KEY = "grpc-status-details-bin"

# Clients drop a status whose headers pass 8 KiB, and base64 adds a third to the details.
_DETAIL_BYTES = 3600
_MESSAGE_BYTES = 500


class ServiceError(ChargeyardError):
    """A call was refused or failed. `code` is its gRPC status."""

    def __init__(self, code: grpc.StatusCode, message: str) -> None:
        super().__init__(code, message)
        self.code, self.message = code, message

    def __str__(self) -> str:
        return f"{self.message} ({self.code.name})"


def not_found(noun: str, name: str) -> ServiceError:
    """The error for something that was never stored, or is no longer."""
    return ServiceError(grpc.StatusCode.NOT_FOUND, f"there is no {noun} {name[:200]!r}")


def bad_request(faults: Sequence[Fault]) -> tuple[str, bytes]:
    """The message and google.rpc.Status of INVALID_ARGUMENT, with as many faults as fit."""
    request = error_details_pb2.BadRequest()
    for index, fault in enumerate(faults):
        if request.ByteSize() > _DETAIL_BYTES:
            rest = f"{len(faults) - index:,} more faults; ValidateProblem lists all of a problem's"
            request.field_violations.add(description=rest)
            break
        request.field_violations.add(field=_cut(fault.path, 200), description=_cut(fault.message))
    count = f"{len(faults):,} faults: " if len(faults) > 1 else ""
    message = _cut(count + "; ".join(map(str, faults[:20])))
    status = status_pb2.Status(code=grpc.StatusCode.INVALID_ARGUMENT.value[0], message=message)
    status.details.add().Pack(request)
    return message, status.SerializeToString()


def error_of(call: grpc.RpcError) -> ChargeyardError:
    """What a client raises for a failed call."""
    code, message = call.code(), call.details() or ""
    if code != grpc.StatusCode.INVALID_ARGUMENT:
        return ServiceError(code, message)
    request = error_details_pb2.BadRequest()
    for name, value in call.trailing_metadata() or ():  # type: ignore[misc]
        if name == DETAILS_KEY:  # type: ignore[has-type]
            for detail in status_pb2.Status.FromString(value).details:  # type: ignore[has-type]
                detail.Unpack(request)
    faults = [Fault(each.field, each.description) for each in request.field_violations]
    return InvalidInputError(faults or [Fault("", message)])


def _cut(text: str, most_bytes: int = _MESSAGE_BYTES) -> str:
    data = text.encode()
    return text if len(data) <= most_bytes else data[:most_bytes].decode(errors="ignore") + "..."
