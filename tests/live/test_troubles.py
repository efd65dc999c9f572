"""Sources that fail, each on a loopback server of the test's own."""

import asyncio
import gzip
import json
import time
from contextlib import aclosing, asynccontextmanager
from email.utils import formatdate
from itertools import pairwise

import pytest
from aiohttp import web

from cdstream.live import watching
from cdstream.live.sources import documents, sbs, vatsim
from cdstream.live.sources.choosing import source_at
from cdstream.live.sources.pictures import SourceError
from cdstream.service.http import listening
from tests.support import sources
from tests.support.sources import NOON_S, head_on, publish, running, watch_of
from tools.fixtures.cluster import until
from tools.fixtures.kafka_broker import free_port


@asynccontextmanager
async def server(answer):
    app = web.Application()
    app.router.add_get("/data.json", answer)
    async with listening(app, "127.0.0.1:0") as url:
        yield f"{url}/data.json"


def always(**response):
    async def answer(_):
        return web.Response(**response)

    return answer


async def look(text):
    source = source_at(str(text))
    try:
        return await source.look()
    except SourceError as error:
        return error
    finally:
        await source.close()


async def drain(watch, into):
    async with aclosing(watch.news()) as stream:
        async for news in stream:
            into.append(news)


@pytest.mark.parametrize(
    ("response", "trouble", "words"),
    [
        ({"status": 503}, "down", "HTTP 503"),
        ({"text": json.dumps(head_on())[:90]}, "unreadable", "half written"),
        ({"text": 100_000 * "["}, "unreadable", "not JSON"),
        ({"text": '{"version": "3.14"}'}, "unreadable", "neither"),
        ({"body": gzip.compress(bytes(2**26), 1), "headers": {"Content-Encoding": "gzip"}}, "huge", "32 MB"),
        ({"status": 302, "headers": {"Location": "/data.json"}}, "down", "TooManyRedirects"),
    ],
    ids=["refusing", "cut", "deep", "other", "huge", "looping"],
)
async def test_a_bad_answer_is_named(response, trouble, words):
    async with server(always(**response)) as url:
        error = await look(url)
    assert error.trouble == trouble
    assert words in str(error)


async def test_an_answer_that_stalls_is_given_up(monkeypatch):
    async def answer(request):
        await (response := web.StreamResponse()).prepare(request)
        await response.write(b"{")
        await given_up.wait()
        return response

    given_up = asyncio.Event()
    monkeypatch.setattr(documents, "TIMEOUT_S", 0.2)
    async with server(answer) as url:
        assert (await look(url)).trouble == "slow"
        given_up.set()


async def test_a_password_and_a_key_are_sent_but_never_shown():
    async def answer(request):
        sent.append((request.query["key"], "Authorization" in request.headers))
        return web.Response(status=403)

    sent = []
    async with server(answer) as url:
        secret_url = url.replace("//", "//user:hush@") + "?key=hush"
        errors = [await look(secret_url)]
    errors.append(await look(secret_url))
    assert (sent, source_at(secret_url).name) == ([("hush", True)], url)
    assert "hush" not in repr(errors)


@pytest.mark.parametrize(
    ("status", "headers", "wait_s"),
    [
        (429, {"Retry-After": "120"}, 120),
        (503, {"Retry-After": formatdate(4e9, usegmt=True)}, 3600),
        (429, {"Retry-After": "soon"}, 0),
        (200, {"Cache-Control": "public, max-age=30", "Age": "12"}, 18),
    ],
)
async def test_a_server_says_how_long_to_wait(status, headers, wait_s):
    async with server(always(status=status, headers=headers, text=json.dumps(head_on()))) as url:
        assert (await look(url)).wait_s == wait_s


async def test_a_source_is_asked_no_sooner_than_it_allows(monkeypatch):
    async def answer(_):
        asked_s.append(time.monotonic())
        if len(asked_s) == 1:
            return web.Response(status=429, headers={"Retry-After": "1"})
        return web.Response(status=500) if len(asked_s) == 3 else web.json_response(sources.vatsim())

    asked_s = []
    monkeypatch.setattr(vatsim, "PERIOD_S", 0.3)
    async with server(answer) as url, running(drain(watch_of(url), [])):
        await until(lambda: len(asked_s) >= 4)
    first, *others = (later - earlier for earlier, later in pairwise(asked_s))
    assert first >= 1
    assert min(others) >= 0.3


async def test_a_file_is_waited_for_and_each_trouble_is_told_once(tmp_path, monkeypatch, logs):
    def sample(name, **labels):
        return watch.status.metrics.registry.get_sample_value(f"cdstream_source_{name}", labels)

    monkeypatch.setattr(watching, "REPEATING_AFTER_S", 0.2)
    monkeypatch.setattr(watching, "LONGEST_BACK_OFF_S", 0.05)
    path, news = tmp_path / "aircraft.json", []
    watch = watch_of(path)
    async with running(drain(watch, news)):
        await until(lambda: sample("failures_total", cause="down") > 2)
        publish(path, head_on())
        await until(lambda: sample("failures_total", cause="repeating") > 2)
        assert (sample("up", source=str(path)), len(news)) == (0, 1)
        monkeypatch.setattr(watching, "REPEATING_AFTER_S", 600)
        publish(path, head_on(5))
        await until(lambda: len(news) == 2)
    assert (sample("up", source=str(path)), sample("aircraft"), watch.status.problem) == (1, 2, None)
    assert {entry["source"] for entry in logs} == {str(path)}
    causes = [entry.get("cause") for entry in logs]
    assert causes == [
        "No such file or directory",
        None,
        "it has had nothing new since 2026-01-01 12:00:00 UTC",
        None,
    ]


async def test_a_folder_is_no_source(tmp_path):
    assert str(await look(tmp_path)) == "it is not a file"


async def test_an_sbs_port_is_tried_again_after_each_kind_of_end(monkeypatch):
    async def serve(reader, writer):
        connections.append(writer)
        if len(connections) > 1:
            await reader.read()
        writer.close()

    monkeypatch.setattr(sbs, "SILENT_S", 0.3)
    connections, port = [], free_port()
    source = source_at(f"sbs://127.0.0.1:{port}")
    with pytest.raises(SourceError, match="cannot connect: Connection refused"):
        await source.look()
    async with await asyncio.start_server(serve, "127.0.0.1", port):
        for words in "closed the connection", "sent nothing":
            with pytest.raises(SourceError, match=words):
                await source.look()
        monkeypatch.setattr(sbs, "SILENT_S", 600)
        assert (await source.look()).sightings == []
        await source.close()


def test_the_clock_pauses_for_a_late_picture_and_goes_back_for_an_old_one():
    clock = watching.SourceClock()
    assert clock.now() is None
    assert [clock.set(NOON_S), clock.set(NOON_S - 30)] == [False, False]
    assert clock.now().timestamp() >= NOON_S
    assert clock.set(NOON_S - 3600)
    assert clock.now().timestamp() < NOON_S
