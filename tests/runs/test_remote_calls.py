"""Async simulators, rates and retries, against a server on loopback that is slow, busy and unreliable."""

import asyncio
import contextlib
import os
import signal
import socketserver
import threading
import time
import urllib.request
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from email.utils import formatdate
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import journalled, warns
from rsflow_plugins.sources import time_limit

import rsflow
from rsflow import RsflowError
from rsflow.config.settings import Settings
from rsflow.runs.calling import calls

pytestmark = pytest.mark.filterwarnings("error::rsflow.RsflowWarning")

OPTIONS = {"instances": range(40), "delta": 0.05}


def score(system, instance):
    return 0.05 * system + 0.3 * float(np.sin(instance * (system + 1.7)))


class Busy(Exception):
    def __init__(self, retry_after=None):
        self.retry_after = retry_after


class Handler(socketserver.StreamRequestHandler):
    def handle(self):
        server, pair = self.server, tuple(map(int, self.rfile.readline().split()[1].split(b"/")[1:]))
        while self.rfile.readline().strip():
            pass
        with server.lock:
            server.arrivals.append(time.monotonic())
            fault = server.faults.get(len(server.arrivals))
            server.in_flight += 1
            server.most_in_flight = max(server.most_in_flight, server.in_flight)
        time.sleep(0.005 * (1 + pair[1] % 3))
        with server.lock:
            server.in_flight -= 1
            server.answered[pair] += fault is None
        if fault == "busy":
            self.wfile.write(b"HTTP/1.0 429 Too Many Requests\r\nRetry-After: 0.3\r\n\r\n")
        elif fault != "drop":
            self.wfile.write(b"HTTP/1.0 200 OK\r\n\r\n%r" % score(*pair))


@pytest.fixture
def server():
    """`faults` are by the number of the request, from 1."""
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as made:
        made.socket.listen(64)
        vars(made).update(lock=threading.Lock(), arrivals=[], faults={}, answered=Counter())
        made.in_flight = made.most_in_flight = 0
        threading.Thread(target=made.serve_forever, args=(0.01,), daemon=True).start()
        yield made
        made.shutdown()


def client_of(server):
    address = server.server_address

    async def ask(system, instance):
        reader, writer = await asyncio.open_connection(*address)
        with contextlib.closing(writer):
            writer.write(b"GET /%d/%d HTTP/1.0\r\n\r\n" % (system, instance))
            head, _, body = (await reader.read()).partition(b"\r\n\r\n")
        if not head:
            raise ConnectionResetError
        if b" 429 " in head:
            raise Busy(float(head.split()[-1]))
        return float(body)

    return ask


@pytest.mark.slow
def test_the_answer_is_the_serial_one_whatever_the_server_does(server):
    server.faults = {3: "drop", 7: "busy", 8: "busy", 20: "drop", 21: "drop", 50: "busy"}
    result = rsflow.select(client_of(server), range(3), workers=6, retries=3, **OPTIONS)
    assert result == rsflow.select(score, range(3), **OPTIONS)
    assert 2 < server.most_in_flight <= 6
    assert set(server.answered.values()) == {1} and len(server.arrivals) == result.total_samples + 6


def test_it_works_inside_a_running_loop_and_on_one_loop_every_time():
    loops = set()

    async def simulate(system, rng):
        loops.add(asyncio.get_running_loop())
        return rng.normal(system)

    async def notebook():
        return rsflow.select(simulate, [0, 5], delta=1, workers=3)

    serial = rsflow.select(lambda system, rng: rng.normal(system), [0, 5], delta=1)
    assert asyncio.run(notebook()) == serial == rsflow.select(simulate, [0, 5], delta=1)
    assert isinstance(rsflow.replay(simulate, [0, 5], 5, 0), float) and len(loops) == 1


def test_without_a_list_too_no_call_is_made_twice_or_ahead():
    made = []

    async def simulate(system, seed):
        made.append(seed)
        await asyncio.sleep(0.001)
        return np.random.default_rng(seed).normal(system)

    assert rsflow.select(simulate, [0, 1], delta=1, workers=16).total_samples == len(made)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["async", "serial", "threads"])
def test_calls_start_no_faster_than_the_rate(kind):
    starts = []

    def simulate(system, instance):
        starts.append(time.monotonic())
        return system

    async def awaited(system, instance):
        return simulate(system, instance)

    before = time.monotonic()
    with ThreadPoolExecutor(4) as threads:
        options = {"async": {"workers": 4}, "serial": {}, "threads": {"executor": threads}}[kind]
        rsflow.select(
            awaited if kind == "async" else simulate, [0, 1], instances=range(8), rate="1200/min", **options
        )
    assert len(starts) == 16 and all(start - before >= n * 0.05 for n, start in enumerate(sorted(starts)))


def test_with_a_rate_alone_no_call_is_made_twice():
    made = []

    def simulate(system, rng):
        made.append(system)
        return rng.normal(system)

    assert rsflow.select(simulate, [0, 9], delta=1, rate="5000/s").total_samples == len(made)


def test_the_units_of_a_rate():
    assert [Settings(rate=f"2/{unit}").interval for unit in ("s", "min", "h")] == [0.5, 30, 1800]


def test_retries_wait_ever_longer_and_not_in_step(monkeypatch):
    waits = []
    monkeypatch.setattr(calls.Calls, "_pause", lambda self, seconds: waits.append(seconds))

    def simulate(system, instance):
        raise ConnectionError

    with pytest.raises(RsflowError, match="failed 11 times"):
        rsflow.select(simulate, [0, 1], retries=10, **OPTIONS)
    shares = np.array(waits) / np.minimum(30, 0.2 * 2 ** np.arange(10))
    assert 0.5 <= shares.min() and shares.max() <= 1 and len(set(shares)) == 10
    waits.clear()
    with pytest.raises(RsflowError, match="failed 4 times"):
        rsflow.select(lambda system, instance: np.nan, [0, 1], retries=3, **OPTIONS)
    with pytest.raises(RsflowError, match="failed 4 times"):
        rsflow.select(simulate, [0, 1], retries=3, retry_wait=0, **OPTIONS)
    assert not any(waits)


@pytest.mark.slow
def test_retry_after_holds_back_every_call():
    starts, refusals = [], []

    async def simulate(system, instance):
        starts.append(time.monotonic())
        if not refusals:
            refusals.append(time.monotonic())
            raise Busy(1.0)
        await asyncio.sleep(0.2)
        return system

    rsflow.select(simulate, [0, 1], instances=range(3), workers=2, retries=1)
    assert len(starts) == 7 and sorted(starts)[2] >= refusals[0] + 1.0


def test_a_plain_function_waits_as_its_http_error_asks(server):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def simulate(system, instance):
        with opener.open("http://{}:{}/{}/{}".format(*server.server_address, system, instance)) as response:
            return float(response.read())

    server.faults = {2: "busy", 6: "busy"}
    rsflow.select(simulate, [0, 1], instances=range(2), retries=1)
    assert server.arrivals[2] - server.arrivals[1] >= 0.3
    with pytest.raises(RsflowError, match="(?s)429.*Give more retries"):
        rsflow.select(simulate, [0, 1], instances=range(2))


def test_what_an_exception_may_ask():
    asked = [2, "2", timedelta(seconds=2), None, "soon", -1, float("nan"), float("inf")]
    assert [calls.retry_after(Busy(each)) for each in asked] == [2, 2, 2, 0, 0, 0, 0, 0]
    error = Busy()
    error.response = SimpleNamespace(headers={"retry-after": "7"})
    assert calls.retry_after(error) == 7
    for milliseconds, seconds in ("1500", 1.5), ("soon", 7), ("-1", 7):
        error.response.headers["retry-after-ms"] = milliseconds
        assert calls.retry_after(error) == seconds
    assert 990 < calls.retry_after(Busy(formatdate(time.time() + 1000, usegmt=True))) <= 1000


def test_a_redraw_waits_as_it_is_asked_to():
    starts = []

    def simulate(system, rng):
        starts.append(time.monotonic())
        if len(starts) == 1:
            raise Busy(0.3)
        return rng.normal(system)

    with warns("redrawn-runs"):
        rsflow.select(simulate, [0, 9], delta=1, on_failure="redraw")
    assert starts[1] - starts[0] >= 0.3


@pytest.mark.slow
def test_calls_in_flight_may_finish_after_one_has_failed(here):
    async def simulate(system, instance):
        await asyncio.sleep(2.3 * system)
        return 1 / system

    with pytest.raises(RsflowError, match="ZeroDivisionError"):
        rsflow.select(simulate, [0, 1], instances=[0], workers=2, journal="runs.sqlite")
    assert len(journalled("runs.sqlite")) == 1


def test_a_selection_inside_an_async_simulator_is_refused():
    async def inner(system, instance):
        return system

    async def outer(system, instance):
        return rsflow.select(inner, [0, 1], **OPTIONS).best

    with pytest.raises(RsflowError, match="to_thread"):
        rsflow.select(outer, [0, 1], **OPTIONS)


def hanging_after(count, then=lambda: None):
    """A simulator, with the calls that finished and those that were cancelled."""
    started, finished, cancelled = [], [], []

    async def simulate(system, instance):
        started.append(instance)
        try:
            if len(started) == count + 4:
                then()
            await asyncio.sleep(0 if len(started) <= count else 1000)
        except asyncio.CancelledError:
            cancelled.append((system, instance))
            raise
        finished.append((system, instance))
        return score(system, instance)

    return simulate, finished, cancelled


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["Ctrl-C", "max_seconds"])
def test_an_ending_cancels_the_calls_and_loses_no_finished_one(here, ending):
    options = OPTIONS | {"workers": 4, "journal": "runs.sqlite"}
    if ending == "Ctrl-C":
        simulate, finished, cancelled = hanging_after(20, lambda: os.kill(os.getpid(), signal.SIGINT))
        with pytest.raises(KeyboardInterrupt):
            rsflow.select(simulate, range(3), **options)
    else:
        simulate, finished, cancelled = hanging_after(20)
        assert rsflow.select(simulate, range(3), max_seconds=2, **options).status == "budget"
    assert len(cancelled) == 4 and len(journalled("runs.sqlite")) == len(finished) == 20


def test_a_call_that_finishes_as_it_is_cancelled_is_kept(here):
    async def simulate(system, instance):
        with contextlib.suppress(asyncio.CancelledError):
            await asyncio.sleep(1000)
        return system

    rsflow.select(simulate, [0, 1], workers=2, max_seconds=0.5, journal="runs.sqlite", **OPTIONS)
    assert len(journalled("runs.sqlite")) == 2


def test_timeout_cancels_a_call(here):
    simulate, finished, cancelled = hanging_after(5)
    with pytest.raises(RsflowError, match="(?s)failed 2 times.*timed out after 0.2 s"):
        rsflow.select(simulate, range(3), timeout=0.2, retries=1, journal="runs.sqlite", **OPTIONS)
    assert cancelled[0] == cancelled[1] and len(journalled("runs.sqlite")) == len(finished) == 5


@pytest.mark.parametrize("cancellations_caught", [1, 20])
def test_a_call_that_catches_its_cancellation_still_times_out(monkeypatch, cancellations_caught):
    monkeypatch.setattr(time_limit, "CLEAN_UP_SECONDS", 0.05)
    has_ended = threading.Event()

    async def simulate(system, instance):
        for _ in range(cancellations_caught):
            with contextlib.suppress(asyncio.CancelledError):
                await asyncio.sleep(0.5)
        has_ended.set()
        return system

    with pytest.raises(RsflowError, match="timed out after 0.05 s"):
        rsflow.select(simulate, [0, 1], instances=[0], timeout=0.05)
    assert has_ended.is_set() == (cancellations_caught == 1)


def test_a_long_wait_is_told_of_before_it_starts_and_ctrl_c_ends_it(monkeypatch, capsys):
    def simulate(system, instance):
        raise Busy(86_400)

    def pause(self, seconds):
        if seconds > 1000:
            raise KeyboardInterrupt

    monkeypatch.setattr(calls.Calls, "_pause", pause)
    with pytest.raises(KeyboardInterrupt):
        rsflow.select(simulate, [0, 1], retries=1, **OPTIONS)
    assert capsys.readouterr().err.count("a wait of 86,400 s (Retry-After)") == 1
    # A wait that the time does not allow for is never started.
    assert rsflow.select(simulate, [0, 1], retries=1, max_seconds=3600, **OPTIONS).status == "budget"


def test_waits_that_take_nearly_all_the_time_are_told_of_once(monkeypatch, capsys):
    monkeypatch.setattr(calls.Calls, "_pause", lambda self, seconds: None)
    for retry_wait, times in (None, 1), (0, 0):
        with pytest.raises(RsflowError, match="failed 11 times"):
            rsflow.select(
                lambda system, instance: 1 / 0, [0, 1], retries=10, retry_wait=retry_wait, **OPTIONS
            )
        assert capsys.readouterr().err.count("give retry_wait=0") == times


def test_a_long_wait_ends_with_max_seconds():
    def simulate(system, instance):
        raise Busy(3600)

    assert rsflow.select(simulate, [0, 1], retries=1, max_seconds=0.3, **OPTIONS).status == "budget"


@pytest.mark.parametrize(
    ("error", "words"),
    [
        (SystemExit(3), "SystemExit"),
        (asyncio.CancelledError(), "was cancelled"),
        (TimeoutError("own"), "own"),
    ],
)
def test_whatever_a_call_raises_is_a_failed_run(error, words):
    async def simulate(system, instance):
        raise error

    with pytest.raises(RsflowError, match=words):
        rsflow.select(simulate, [0, 1], timeout=100, **OPTIONS)


async def _yielding(system, rng):
    yield 0


@pytest.mark.parametrize(
    ("simulate", "options", "words"),
    [
        (score, OPTIONS | {"rate": "60"}, "as in 5/s"),
        (score, OPTIONS | {"rate": "0/s"}, "as in 5/s"),
        (score, OPTIONS | {"rate": "5/s", "workers": 2}, "one process"),
        (lambda system, rng: (yield 0), {"rate": "5/s", "delta": 1}, "Only separate runs"),
        (lambda system, instance: asyncio.sleep(0, 1.0), OPTIONS, "must be `async def`"),
        (_yielding, {"delta": 1}, "cannot yield"),
    ],
)
def test_refusals(simulate, options, words):
    with pytest.raises(RsflowError, match=words):
        rsflow.select(simulate, [0, 1], **options)
