"""The two failures that reading a folder treats apart from a damaged file."""

from cdstream.errors import InputError


class UnknownFormatError(InputError):
    """The file is not traffic. In a folder it is passed over."""


class NeedsOptionError(InputError):
    """Only the user can say how the file is meant. Nothing is read until they do."""
