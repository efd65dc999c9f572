"""Brings aiokafka's table of error codes into line with Kafka's own."""

from typing import Final

from aiokafka import errors

# Room to spare: Kafka 4.2 has codes up to about 130.
LAST_ERROR_CODE: Final = 255
# The codes that Kafka 4.2's Java client retries, and those of them after which it first asks for the leaders.
STALE_METADATA_CODES: Final = frozenset((3, 5, 6, 9, 13, 56, 72, 74, 80, 83, 84, 100, 103))
RETRIABLE_CODES: Final = STALE_METADATA_CODES.union(
    (2, 7, 14, 15, 16, 19, 20, 41, 51, 70, 71, 75, 78, 88, 89, 106, 122, 123, 133)
)


class NetworkError(errors.BrokerResponseError):  # type: ignore[misc]
    """Some versions say this when a leader cannot check a write with the coordinator (KAFKA-16386).

    aiokafka takes the code for a stale leader epoch.
    """

    errno = 13
    message = "NETWORK_EXCEPTION"
    description = "the broker lost its connection to another broker"


def correct_error_codes() -> None:
    errors.kafka_errors[NetworkError.errno] = NetworkError
    for code in range(LAST_ERROR_CODE + 1):
        # aiokafka turns each code that it does not know into a bare `UnknownError`, and so loses the number.
        members = {"errno": code, "description": "see the error codes in Kafka's protocol guide"}
        error = errors.kafka_errors.setdefault(code, type("UnknownError", (errors.UnknownError,), members))
        error.retriable, error.invalid_metadata = code in RETRIABLE_CODES, code in STALE_METADATA_CODES
