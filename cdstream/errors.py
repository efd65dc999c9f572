"""The errors that users are meant to read."""


class CdstreamError(Exception):
    """Something the user can put right. Commands print it on one line and exit with status 2."""


class ConfigError(CdstreamError):
    """The configuration cannot be used."""


class InputError(CdstreamError):
    """A file cannot be read as a whole."""
