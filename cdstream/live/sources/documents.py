"""Sources that are one JSON document, which is written anew: in a file, or at a URL."""

import asyncio
import json
import re
import time
from collections.abc import Callable, Mapping, Sequence
from email.utils import mktime_tz, parsedate_tz
from importlib.metadata import version
from pathlib import Path
from typing import Any, Final, TypeAlias
from urllib.parse import urlsplit

import aiohttp

from cdstream.live.sources.pictures import TIMEOUT_S, Picture, SourceError, no_connection

Format: TypeAlias = Callable[[dict[str, Any]], Picture | None]
"""Gives None for a document of another format."""

# After decompression. A row of readsb has under 1 KB, so the whole world's aircraft fit.
MAX_MB: Final = 32
_MAX_BYTES: Final = MAX_MB * 2**20
# A server's wish to be left alone for longer is taken for a mistake: a cache's, and a refusal's.
_LONGEST_CACHED_S: Final = 60.0
_LONGEST_REFUSED_S: Final = 3600.0


class FileSource:
    """A `Source`."""

    def __init__(self, path: Path, formats: Sequence[Format]) -> None:
        self.name, self._path, self._formats = str(path), path, formats

    async def look(self) -> Picture:
        return await asyncio.to_thread(self._read)

    async def close(self) -> None:
        """Nothing stays open: receivers replace the file."""

    def _read(self) -> Picture:
        try:
            # Opening a pipe would wait for ever.
            if self._path.exists() and not self._path.is_file():
                raise SourceError("unreadable", "it is not a file")
            with self._path.open("rb") as file:
                return _picture(file.read(_MAX_BYTES + 1), self._formats)
        except OSError as error:
            raise SourceError("down", error.strerror or "it cannot be read") from None


class WebSource:
    """A `Source`."""

    def __init__(self, url: str, formats: Sequence[Format]) -> None:
        parts = urlsplit(url)
        self.name = f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"
        self._url, self._formats = url, formats
        self._session: aiohttp.ClientSession | None = None

    async def look(self) -> Picture:
        try:
            async with asyncio.timeout(TIMEOUT_S):
                body, fresh_s = await self._fetch()
        except TimeoutError:
            raise SourceError("slow", f"no whole answer in {TIMEOUT_S:g} s") from None
        except aiohttp.ClientConnectorError as error:
            raise no_connection(error.os_error) from None
        except (aiohttp.ClientError, OSError, ValueError) as error:
            # Their own words may quote the URL's query, or the answer.
            raise SourceError("down", f"the request failed ({type(error).__name__})") from None
        picture = await asyncio.to_thread(_picture, body, self._formats)
        return picture._replace(wait_s=max(picture.wait_s, fresh_s))

    async def close(self) -> None:
        if self._session:
            await self._session.close()

    async def _fetch(self) -> tuple[bytearray, float]:
        self._session = self._session or aiohttp.ClientSession(
            headers={"User-Agent": f"cdstream/{version('cdstream')}"}, cookie_jar=aiohttp.DummyCookieJar()
        )
        async with self._session.get(self._url) as response:
            if response.status != 200:
                wait_s = _refused_s(response.headers.get("Retry-After", ""))
                raise SourceError("down", f"it answers HTTP {response.status}", wait_s)
            body = bytearray()
            while len(body) <= _MAX_BYTES and (chunk := await response.content.read(2**16)):
                body += chunk
            return body, _fresh_s(response.headers)


def _picture(body: bytes | bytearray, formats: Sequence[Format]) -> Picture:
    if len(body) > _MAX_BYTES:
        raise SourceError("huge", f"it is over {MAX_MB} MB")
    try:
        document = json.loads(body.decode("utf-8-sig", errors="replace"))
    except (ValueError, RecursionError):
        raise SourceError("unreadable", "it is not JSON, or is half written") from None
    for read in formats if isinstance(document, dict) else ():
        if picture := read(document):
            return picture
    raise SourceError("unreadable", "it is JSON, but neither an aircraft.json nor VATSIM's data")


def _fresh_s(headers: Mapping[str, str]) -> float:
    """For how long asking again would only bring the same answer from a cache."""
    lifetime = re.search(r"\bmax-age=(\d{1,9})", headers.get("Cache-Control", ""))
    age = re.fullmatch(r"\d{1,9}", headers.get("Age", ""))
    return min(int(lifetime[1]) - int(age[0] if age else 0), _LONGEST_CACHED_S) if lifetime else 0.0


def _refused_s(retry_after: str) -> float:
    """The header has seconds, or a date."""
    if re.fullmatch(r"\d{1,9}", retry_after):
        return min(int(retry_after), _LONGEST_REFUSED_S)
    try:
        date = parsedate_tz(retry_after)
        return min(mktime_tz(date) - time.time(), _LONGEST_REFUSED_S) if date else 0.0
    except (ValueError, OverflowError):
        return 0.0
