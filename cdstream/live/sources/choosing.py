"""From what the user wrote to a source. A new kind of source is chosen here."""

from pathlib import Path
from typing import Final
from urllib.parse import urlsplit

from cdstream.errors import CdstreamError
from cdstream.live.sources.aircraft_json import read_aircraft_json
from cdstream.live.sources.documents import FileSource, WebSource
from cdstream.live.sources.pictures import Source
from cdstream.live.sources.sbs import SbsSource
from cdstream.live.sources.vatsim import read_vatsim

FORMATS: Final = (read_aircraft_json, read_vatsim)


def source_at(text: str) -> Source:
    if "://" not in text:
        return FileSource(Path(text), FORMATS)
    try:
        parts = urlsplit(text)
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
            return WebSource(text, FORMATS)
        if parts.scheme == "sbs" and parts.hostname and parts.port:
            return SbsSource(parts.hostname, parts.port)
    except ValueError:
        pass
    # The text is not repeated, since it may hold a password.
    raise CdstreamError("SOURCE must be a path, a URL with http:// or https://, or like sbs://HOST:30003")
