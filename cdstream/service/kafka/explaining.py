"""aiokafka's errors as our own, in words that an operator can act on."""

from typing import Final

from aiokafka import errors

from cdstream.errors import CdstreamError, ConfigError
from cdstream.service.kafka.error_codes import correct_error_codes
from cdstream.service.transport import FencedError, TransportError

_DENIED: Final = (
    errors.TopicAuthorizationFailedError,
    errors.GroupAuthorizationFailedError,
    errors.TransactionalIdAuthorizationFailed,
    errors.ClusterAuthorizationFailedError,
)
# A write that the new owner's abort has overtaken is refused as being outside a transaction.
_FENCED: Final = errors.ProducerFenced, errors.InvalidProducerEpoch, errors.InvalidTxnState

correct_error_codes()


def explain(error: BaseException) -> str:
    name, details = type(error).__name__, ", ".join(map(str, error.args))
    if not isinstance(error, errors.BrokerResponseError):
        return f"{name}: {details or 'the Kafka client gave no reason'}"
    meaning = " ".join(error.description.split()).rstrip(".") or "see the broker's log"
    if error.errno == errors.UnknownError.errno:
        meaning = "the broker failed; see its log"
    return f"{name}{f' for {details}' if details else ''} (code {error.errno}): {meaning}"


def as_our_error(error: Exception, where: str) -> CdstreamError:
    cause: BaseException = error
    # aiokafka wraps what stops one of its tasks in a plain `KafkaError`.
    while type(cause) is errors.KafkaError and cause.__cause__:
        cause = cause.__cause__
    if isinstance(cause, CdstreamError):
        return cause
    if isinstance(cause, _DENIED):
        return ConfigError(f"{where}: an ACL is missing: {explain(cause)}")
    if isinstance(cause, _FENCED):
        return FencedError(f"{where}: the partition has a newer owner, or the transaction timed out")
    return TransportError(f"{where}: {explain(cause)}")
