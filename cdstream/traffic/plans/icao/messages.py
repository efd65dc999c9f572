"""Finding the messages in a text, and splitting each into its items."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from itertools import pairwise
from typing import Final, NamedTuple

from cdstream.wire.rejections import EventError, Rejection, Source

TITLES: Final = ("FPL", "CHG", "DLA", "DEP", "CNL")
_USED_TITLES: Final = "|".join(TITLES)
# The other ATS messages of Doc 4444, and the replies of flight plan offices.
_OTHER_TITLES: Final = "ACH|ACK|ACP|AFP|ALR|APL|ARR|CDN|CPL|EST|LAM|MAN|RCF|REJ|RQP|RQS|SPL"
_AMENDABLE: Final = frozenset([7, 8, 9, 10, 13, 14, 15, 16, 18, 19])
# AFTN allows 2,100 characters. This leaves room for systems that do not keep to it.
MAX_MESSAGE_LENGTH: Final = 10_000

# A title may be followed by the numbers of this message and of the one that it answers.
_AFTER_TITLE: Final = r"(?:[A-Z]{1,4}/[A-Z]{1,4}\d{3}){0,2}\s{0,80}-"
START: Final = re.compile(
    rf"(?:\(\s{{0,80}}|^(?={_USED_TITLES}))({_USED_TITLES}|{_OTHER_TITLES}){_AFTER_TITLE}",
    re.MULTILINE,
)
_DAMAGED_START: Final = re.compile(r"\((\w{2,4})-[A-Z0-9/]{2,13}\s{0,80}-")
_FILING_TIME: Final = re.compile(r"\b(0[1-9]|[12]\d|3[01])([01]\d|2[0-3])([0-5]\d) +[A-Z]{8}\b")
# Word processors turn hyphens into dashes, and AFTN frames a message with control characters.
_PLAIN: Final = str.maketrans(
    dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-")
    | dict.fromkeys("\0\x01\x02\x03\x07\x0b\x0c\x1a\xa0\u202f", " ")
    | dict.fromkeys("\ufeff\u200b", None)
)


class FilingTime(NamedTuple):
    """When a message was sent, from its AFTN header, which gives no month."""

    day_of_month: int
    of_day_s: int


@dataclass(frozen=True)
class Items:
    """What a message says of a flight. None is what it leaves unsaid."""

    callsign: str | None = None
    departure: str | None = None
    of_day_s: int | None = None
    """The off-block time, or in a DEP the time of take-off."""
    route: str | None = None
    destination: str | None = None
    elapsed_s: int | None = None
    other: str | None = None
    """Item 18."""
    day: date | None = None


@dataclass(frozen=True)
class Message:
    """One ATS message. `title` is its type, such as FPL."""

    title: str
    filed: FilingTime | None
    source: Source
    text: str
    items: Items = field(default_factory=Items)
    changes: Items = field(default_factory=Items)
    """Item 22 of a CHG."""

    def rejected(self, error: EventError) -> Rejection:
        callsign = re.match(r"[^-]*-\s*([A-Z0-9]{2,10})\b", self.text)
        return error.rejection(self.raw, self.source, flight_id=callsign[1] if callsign else None)

    @property
    def raw(self) -> bytes:
        return self.text.encode(errors="replace")


def plain_text(text: str) -> str:
    return text.translate(_PLAIN).upper()


def read_messages(text: str, file_name: str) -> Iterator[Message | Rejection]:
    """`text` has been through `plain_text`. Messages of other titles come without their items."""
    starts = list(START.finditer(text))
    line, counted, done = 1, 0, 0

    def source_at(position: int) -> Source:
        nonlocal line, counted
        line, counted = line + text.count("\n", counted, position), position
        return Source(file=file_name, line=line)

    # The last turn, without a start, looks for damaged messages after the last good one.
    for start, following in pairwise([*starts, None, None]):
        begin = start.start() if start else len(text)
        for damaged in _DAMAGED_START.finditer(text, done, begin):
            message = Message(damaged[1], None, source_at(damaged.start()), damaged[0])
            yield message.rejected(
                EventError("malformed", f"{damaged[1]} is not the title of an ICAO message")
            )
        if start is None:
            return
        filed = None
        for header in _FILING_TIME.finditer(text, done, begin):
            filed = FilingTime(int(header[1]), 3600 * int(header[2]) + 60 * int(header[3]))
        limit = following.start() if following else len(text)
        end = _closing_bracket(text, start.end(), limit)
        done = end or limit
        message = Message(start[1], filed, source_at(begin), text[begin:done])
        try:
            yield _with_items(message, closed=end is not None) if message.title in TITLES else message
        except EventError as error:
            yield message.rejected(error)


def _closing_bracket(text: str, start: int, limit: int) -> int | None:
    """The position after the bracket that ends a message. Some remarks hold brackets of their own."""
    depth = 1
    for bracket in re.compile(r"[()]").finditer(text, start, limit):
        depth += 1 if bracket[0] == "(" else -1
        if depth == 0:
            return bracket.end()
    return None


def _with_items(message: Message, closed: bool) -> Message:
    if not closed:
        raise EventError("malformed", f"the {message.title} has no closing bracket, so it may be cut short")
    if len(message.text) > MAX_MESSAGE_LENGTH:
        raise EventError("too_large", f"the {message.title} is over {MAX_MESSAGE_LENGTH:,} characters long")
    body = " ".join(message.text[:-1].split())
    changes: dict[int, str] = {}
    if message.title == "CHG":
        body, changes = _amendments(body)
        if not changes:
            raise EventError("malformed", "the CHG changes nothing; item 22 is like -15/N0450F350 DCT …")
        if unknown := changes.keys() - _AMENDABLE:
            raise EventError("malformed", f"the CHG changes item {min(unknown)}, which no flight plan has")
    numbers = (7, 8, 9, 10, 13, 15, 16, 18) if message.title == "FPL" else (7, 13, 16, 18)
    # Item 18 takes the rest, hyphens and all. It may be absent, as it was from amendments before 2012.
    texts = body.split("-", len(numbers))[1:]
    if len(texts) < len(numbers) - 1:
        needed = ", ".join(map(str, numbers))
        raise EventError("malformed", f"the {message.title} has {len(texts)} items; it needs items {needed}")
    items = _items(dict(zip(numbers, texts, strict=False)))
    if items.of_day_s is None and message.title in ("FPL", "DLA", "DEP"):
        raise EventError("malformed", f"item 13 of the {message.title} has no time")
    return Message(message.title, message.filed, message.source, message.text, items, _items(changes))


def _amendments(text: str) -> tuple[str, dict[int, str]]:
    """The start of a CHG, and the items that it changes. A remark may hold what looks like another item."""
    start, *pieces = re.split(r"(- ?\d{1,2} ?/)", text)
    parts = [(0, start)]
    for mark, piece in zip(pieces[::2], pieces[1::2], strict=True):
        number, (before_number, before) = int(mark.strip("-/ ")), parts[-1]
        # As in a telephone number or a date.
        amid_digits = before[-1:].isdigit() and piece[:1].isdigit()
        if "RMK/" in before and (number not in _AMENDABLE or amid_digits):
            parts[-1] = before_number, before + mark + piece
        else:
            parts.append((number, piece))
    return parts[0][1], dict(parts[1:])


def _items(texts: dict[int, str]) -> Items:
    def parts(number: int, pattern: str, shape: str) -> tuple[str | None, ...]:
        if number not in texts:
            return (None,) * re.compile(pattern).groups
        if not (match := re.fullmatch(pattern, texts[number].strip(), re.ASCII)):
            raise EventError("malformed", f"item {number} is {texts[number].strip()[:40]!r}, not {shape}")
        return match.groups()

    (callsign,) = parts(7, r"([A-Z0-9]{2,10})(?: ?/ ?[A-Z]?\d{4})?", "a callsign")
    departure, time = parts(13, r"([A-Z][A-Z0-9]{3}) ?((?:[01]\d|2[0-3])[0-5]\d|2400)?", "like LSZH1230")
    destination, elapsed = parts(16, r"([A-Z][A-Z0-9]{3}) ?(\d\d[0-5]\d)?(?: [A-Z0-9]{4})*", "like EGLL0130")
    route, other = (texts[number].strip() if number in texts else None for number in (15, 18))
    return Items(
        callsign, departure, _seconds(time), route, destination, _seconds(elapsed), other, _day(other)
    )


def _seconds(hours_minutes: str | None) -> int | None:
    return None if hours_minutes is None else 3600 * int(hours_minutes[:2]) + 60 * int(hours_minutes[2:])


def _day(other: str | None) -> date | None:
    """Some senders leave out DOF/ where the date is all that item 18 has."""
    days = set(re.findall(r"(?:\bDOF ?/ ?|^(?=\d{6}$))([^\s-]*)", other or ""))
    if len(days) > 1:
        raise EventError("malformed", "item 18 has two dates of flight (DOF/)")
    for text in days:
        try:
            if re.fullmatch(r"\d{6}", text, re.ASCII):
                return date(2000 + int(text[:2]), int(text[2:4]), int(text[4:]))
        except ValueError:
            pass
        raise EventError("malformed", f"DOF/{text[:20]} is not a date as YYMMDD")
    return None
