"""Ordinary failures of upstream servers, as a real Envoy counts them. All of it is on loopback."""

import contextlib
import http.client
import http.server
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest
from test_envoy import EXAMPLE, eventually, skip_without_envoy

from cec_agents import Envoy
from cec_gym import CECError, CECWarning

skip_without_envoy()
DEADLINE_MS = 1000
TYPES = "type.googleapis.com/envoy.extensions."


class Upstream(http.server.BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def do_GET(self):
        if self.path == "/hang-up":
            self.close_connection = True
            return
        time.sleep(1.5 * DEADLINE_MS / 1e3 * ("late" in self.path))
        self.send_response(int(self.path[-3:]) if self.path[-3:].isdigit() else 200)
        self.send_header("Content-Length", "4")
        self.end_headers()
        self.close_connection = self.path.startswith(("/cut", "/stall"))
        self.wfile.write(b"ok" if self.close_connection else b"okay")
        time.sleep(4 * (self.path == "/stall"))

    def do_POST(self):
        self.rfile.read(int(self.headers["Content-Length"]))
        self.do_GET()

    def log_message(self, *_):
        pass


@pytest.fixture
def upstream():
    http.server.ThreadingHTTPServer.request_queue_size = 64
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Upstream) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server.server_port
        server.shutdown()


@pytest.fixture
def started(tmp_path, monkeypatch):
    """Starts Envoy with a cluster for each name, and returns the adapter and Envoy's port."""
    monkeypatch.syspath_prepend(EXAMPLE)
    import stack

    def start(port, names=("a", "b"), change=lambda config, manager: None):
        config = stack.proxy_config({name: [port] for name in names})
        listener = config["static_resources"]["listeners"][0]
        change(config, listener["filter_chains"][0]["filters"][0]["typed_config"])
        running = cleanup.enter_context(stack.Proxy(config))
        proxy = Envoy(running.admin, dict.fromkeys(names, 50), "split", DEADLINE_MS)
        proxy.set_split([1, 0])
        proxy.measure()
        return proxy, running.port

    with contextlib.ExitStack() as cleanup:
        yield start


def get(port, *paths):
    def one(path):
        connection = http.client.HTTPConnection("127.0.0.1", port, timeout=3)
        with (
            contextlib.closing(connection),
            contextlib.suppress(http.client.HTTPException, OSError),
        ):
            connection.request("GET", path)
            connection.getresponse().read()

    with ThreadPoolExecutor(10) as pool:
        list(pool.map(one, paths))


def post(port, upload_seconds, *paths, headers=()):
    def body():
        yield b"first half"
        time.sleep(upload_seconds)
        yield b"other half"

    def one(path):
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port, timeout=9)) as own:
            own.request("POST", path, body(), {"Content-Length": "20", **dict(headers)})
            assert own.getresponse().read() == b"okay"

    with ThreadPoolExecutor(10) as pool:
        list(pool.map(one, paths))


def reading(proxy):
    """After the histograms have been flushed."""
    eventually(lambda: not proxy._read_counts()[1].in_flight.any())
    time.sleep(1)
    return proxy.measure()


@pytest.mark.parametrize(
    "failure", ["/late-500", "/late-408", "/cut", "/cut-500", "/stall", "/hang-up", "/503", "/late"]
)
def test_each_failure_counts_once(failure, upstream, started):
    proxy, port = started(upstream)
    get(port, *["/"] * 14, *[failure] * 6)
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert reading(proxy).missed == pytest.approx(0.3)
    assert bool(caught) == failure.startswith("/late-")


def test_quick_refusals_and_late_answers_add_up(upstream, started):
    proxy, port = started(upstream)
    get(port, *["/"] * 10, *["/503"] * 6, *["/late"] * 4)
    with pytest.warns(CECWarning, match="cannot tell"):
        assert reading(proxy).missed == pytest.approx(0.5)


def test_a_slow_upload_counts_against_the_deadline(upstream, started):
    proxy, port = started(upstream)
    post(port, 0, *["/"] * 12)
    post(port, 1.3 * DEADLINE_MS / 1e3, *["/"] * 6, *["/late"] * 2)
    with warnings.catch_warnings(action="error"):
        seen = reading(proxy)
    assert (seen.missed, seen.utility) == pytest.approx((0.4, 30))


def test_slow_requests_of_another_route_are_no_misses_but_leave_a_doubt(upstream, started):
    def add_a_route(config, manager):
        route = {"match": {"prefix": "/other"}, "route": {"cluster": "b"}}
        manager["route_config"]["virtual_hosts"][0]["routes"].insert(0, route)

    both, port = started(upstream, change=add_a_route)
    proxy = Envoy(":".join(map(str, both._address)), {"a": 50}, "split", DEADLINE_MS)
    proxy.measure()
    get(port, *["/"] * 20, *["/other-late"] * 8)
    with pytest.warns(CECWarning, match="other routes"):
        assert reading(proxy).missed == 0


def test_an_answer_of_100_continue_is_no_request(upstream, started):
    def pass_it_on(config, manager):
        manager["proxy_100_continue"] = True

    proxy, port = started(upstream, change=pass_it_on)
    proxy._clock, proxy._start = lambda: 2.0, (0.0, *proxy._start[1:])
    post(port, 0.05, *["/"] * 20, headers={"Expect": "100-continue"})
    seen = reading(proxy)
    assert (seen.missed, seen.rates.sum()) == (0, 10)


def test_a_name_with_a_port_and_deferred_statistics(upstream, started):
    def defer(config, manager):
        config["deferred_stat_options"] = {"enable_deferred_creation_stats": True}

    proxy, port = started(upstream, ("small:8000", "large one"), defer)
    get(port, *["/"] * 20)
    assert (seen := reading(proxy)).missed == 0 and seen.rates[0] > 0 == seen.rates[1]
    proxy.set_split([0, 1])
    get(port, *["/"] * 20)
    assert proxy._read_counts()[1].answered.tolist() == [20, 20]


def test_without_dynamic_statistics_nothing_is_read(upstream, started):
    def quiet(config, manager):
        manager["http_filters"][0]["typed_config"]["dynamic_stats"] = False

    proxy, port = started(upstream, change=quiet)
    get(port, *["/"] * 20)
    with pytest.raises(CECError, match="dynamic_stats"):
        reading(proxy)


@pytest.mark.parametrize("has_filter", [True, False])
def test_grpc_failures_are_read_or_said_to_be_lacking(has_filter, started):
    grpc = pytest.importorskip("grpc")

    def infer(request, context):
        return request or context.abort(grpc.StatusCode.INTERNAL, "no")

    def speak_grpc(config, manager):
        for cluster in config["static_resources"]["clusters"]:
            options = {"@type": TYPES + "upstreams.http.v3.HttpProtocolOptions"}
            options["explicit_http_config"] = {"http2_protocol_options": {}}
            cluster["typed_extension_protocol_options"] = {
                "envoy.extensions.upstreams.http.v3.HttpProtocolOptions": options
            }
        counting = {"@type": TYPES + "filters.http.grpc_stats.v3.FilterConfig"}
        manager["http_filters"][:0] = [
            {"name": "grpc_stats", "typed_config": counting}
        ] * has_filter

    methods = {"Infer": grpc.unary_unary_rpc_method_handler(infer)}
    server = grpc.server(
        ThreadPoolExecutor(1), [grpc.method_handlers_generic_handler("M", methods)]
    )
    own = server.add_insecure_port("127.0.0.1:0")
    server.start()
    try:
        proxy, port = started(own, change=speak_grpc)
        with grpc.insecure_channel(f"127.0.0.1:{port}", [("grpc.enable_http_proxy", 0)]) as channel:
            for request in [b"x"] * 14 + [b""] * 6:
                with contextlib.suppress(grpc.RpcError):
                    channel.unary_unary("/M/Infer")(request, timeout=30)
        if has_filter:
            assert reading(proxy).missed == pytest.approx(0.3)
        else:
            with pytest.warns(CECWarning, match="grpc_stats"):
                reading(proxy)
    finally:
        server.stop(0)
