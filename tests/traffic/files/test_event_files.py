import gzip
import json

import pytest

from cdstream.errors import InputError
from cdstream.traffic.reading import read_traffic
from cdstream.traffic.scenarios import paper_releases
from cdstream.wire.events import Cancel
from tests.support.recordings import events

RELEASES = [r.model_copy(update={"flight_id": f"Zürich {n}"}) for n, r in enumerate(paper_releases(4))]
LINES = "".join(release.to_json() + "\n" for release in RELEASES)
OBJECTS = [json.loads(line) for line in LINES.splitlines()]


def read(tmp_path, content):
    (tmp_path / "events.jsonl").write_bytes(content)
    return read_traffic([tmp_path / "events.jsonl"], None)


@pytest.mark.parametrize(
    "content",
    [
        LINES.encode("utf-8-sig"),
        LINES.encode("utf-16"),
        LINES.encode("utf-32"),
        LINES.encode("cp1252"),
        LINES.replace("\n", "\r\n\r\n").encode(),
        b"".join(line.encode("utf-8-sig") for line in LINES.splitlines(keepends=True)),
        gzip.compress(LINES.encode("utf-16")),
        json.dumps(OBJECTS).encode(),
        json.dumps(OBJECTS, indent=2).encode(),
        "\n".join(json.dumps(event, indent=2) for event in OBJECTS).encode(),
    ],
    ids=range(10),
)
def test_however_they_were_saved_they_are_the_same_events(tmp_path, content):
    traffic = read(tmp_path, content)
    assert (events(traffic), traffic.rejections) == (RELEASES, [])


@pytest.mark.parametrize("place", [0, 2])
@pytest.mark.parametrize(
    "bad",
    [
        b"\xff\xfe\xfd",
        b'{"type": "release", "sec',
        b"[1, 2]",
        b"[" * 5000,
        b"x" * 100_000,
        b"{",
        b"\0" * 900,
        b'[{"a": 1',
    ],
    ids=lambda bad: repr(bad[:9]),
)
def test_a_bad_line_loses_only_itself(tmp_path, bad, place):
    lines = LINES.encode().splitlines()
    lines.insert(place, bad)
    traffic = read(tmp_path, b"\n".join(lines))
    assert events(traffic) == RELEASES
    [rejection] = traffic.rejections
    assert (rejection.source.file, rejection.source.line) == (str(tmp_path / "events.jsonl"), place + 1)


def test_a_stray_byte_in_a_utf8_file_is_not_taken_for_a_code_page(tmp_path):
    traffic = read(tmp_path, LINES.encode().replace("ü".encode(), b"\xfc", 1))
    assert events(traffic) == RELEASES[1:]
    assert "\\xfc" in traffic.rejections[0].original


def test_a_broken_element_of_an_array_loses_only_itself(tmp_path):
    text = json.dumps(OBJECTS, indent=1).replace('"Z\\u00fcrich 1"', "oops")
    traffic = read(tmp_path, text.encode())
    [rejection] = traffic.rejections
    assert events(traffic) == [RELEASES[0], *RELEASES[2:]]
    assert text.splitlines()[rejection.source.line + 2].endswith("oops,")


def test_undated_events_are_dated_and_a_cancel_follows_its_release(tmp_path):
    early, late = (RELEASES[place].model_copy(update={"issued_at": None}) for place in (0, 3))
    cancels = [Cancel(sector="paper", flight_id=release.flight_id) for release in (early, late)]
    traffic = read(tmp_path, "\n".join(event.to_json() for event in [late, early, *cancels]).encode())
    assert events(traffic) == [early, cancels[0], late, cancels[1]]
    assert [a.received_at for a in traffic.arrivals] == [RELEASES[place].issued_at for place in (0, 0, 3, 3)]


@pytest.mark.parametrize("content", [b"", b"\n\n", b"[]"])
def test_an_empty_file_is_not_a_success(tmp_path, content):
    with pytest.raises(InputError, match=r"events\.jsonl: no flights or events found: it is empty"):
        read(tmp_path, content)


def test_an_undated_area_notice_that_opens_a_file_is_issued_with_the_first_event(tmp_path):
    boundary = [{"x": 0, "y": 0}, {"x": 9, "y": 0}, {"x": 9, "y": 9}]
    notice = json.dumps({"type": "area", "sector": "paper", "area_id": "CB1", "boundary": boundary}) + "\n"
    first = read(tmp_path, (notice + LINES).encode()).arrivals[0]
    assert (first.event.type, first.received_at) == ("area", RELEASES[0].issued_at)
    assert len(read(tmp_path, notice.encode()).arrivals) == 1
