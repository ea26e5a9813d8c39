import base64
import io
import logging
import ssl
import sys
import threading
import traceback
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext

import pytest

from schemas.errors import VolsettleError
from tests.bridge.test_access import make_certificate
from volsettle.broker import cache, download
from volsettle.broker.ports import free_ports

SECRET = "hunter2"
LOGIN = "Basic " + base64.b64encode(f"ann:{SECRET}".encode()).decode()
CREDENTIALS = f"<username>ann</username><password>{SECRET}</password>"


@pytest.fixture
def fetch(central, pin, tmp_path):
    def fill(settings=None):
        if settings:
            (tmp_path / ".m2").mkdir(exist_ok=True)
            (tmp_path / ".m2/settings.xml").write_text(f'<settings xmlns="urn:maven">{settings}</settings>')
        [path] = cache.fill_cache(tmp_path / "cache", [pin], threading.Event())
        return path

    return fill


def mirror(url, of="central", more=""):
    return f"<mirror><id>work</id><url>{url}</url><mirrorOf>{of}</mirrorOf>{more}</mirror>"


def mirror_with_login(url, login=CREDENTIALS):
    other = "<server><id>other</id><username>bob</username></server>"
    return f"<mirrors>{mirror(url)}</mirrors><servers>{other}<server><id>work</id>{login}</server></servers>"


def proxy(server, more=""):
    return f"<proxies><proxy><host>127.0.0.1</host><port>{server.server_port}</port>{more}</proxy></proxies>"


def with_login(url):
    return url.replace("//", f"//ann:{SECRET}@")


def cut_short(handler):
    handler.answer(200, b"the bytes", **{"Content-Length": 1900})


def test_a_jar_is_downloaded_once_and_announced_in_one_line(fetch, central, pin, jar, capsys):
    fetch()
    assert fetch().read_bytes() == jar
    assert [path for path, _ in central.requests] == [f"/{pin.maven_path}"]
    printed = capsys.readouterr()
    assert printed.out == ""
    assert printed.err == f"Downloading Kafka (0.0 MB) from {central.url}, once only.\n"


def test_a_terminal_gets_a_progress_bar_that_a_retry_does_not_overfill(fetch, central, monkeypatch):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", terminal)
    central.script = [lambda handler: handler.answer(200, b"x" * 1000, **{"Content-Length": 1900})]
    fetch()
    assert "1.9/1.9 kB" in terminal.getvalue()


def test_a_damaged_cached_jar_is_fetched_again(fetch, jar):
    fetch().write_bytes(jar[::-1])
    assert fetch().read_bytes() == jar


@pytest.mark.parametrize("body", [b"x" * 1900, b"short", b"x" * 200_000], ids=["altered", "short", "long"])
def test_a_wrong_checksum_is_refused_and_nothing_is_kept(fetch, central, tmp_path, body):
    central.script = [body]
    with pytest.raises(VolsettleError, match="pinned SHA-256"):
        fetch()
    assert list((tmp_path / "cache").iterdir()) == []


@pytest.mark.parametrize(
    "fault", [503, 429, cut_short, lambda _: None], ids=["unavailable", "throttled", "cut short", "hung up"]
)
def test_a_passing_fault_is_retried(fetch, central, jar, fault):
    central.script = [fault, fault]
    assert fetch().read_bytes() == jar


def test_a_silent_server_times_out(fetch, central, monkeypatch):
    monkeypatch.setattr(download, "SILENCE_SECONDS", 0.05)
    central.usual_reply = lambda handler: handler.rfile.read()
    with pytest.raises(VolsettleError, match="timed out"):
        fetch()


def test_no_network_points_to_the_offline_folder(fetch, monkeypatch):
    monkeypatch.setenv("VOLSETTLE_MAVEN_URL", f"http://127.0.0.1:{free_ports(1)[0]}")
    with pytest.raises(VolsettleError, match=r"refused.*Check the network.*VOLSETTLE_KAFKA_JARS"):
        fetch()


def test_a_certificate_is_refused_until_ssl_cert_file_names_it(fetch, serve, jar, tmp_path, monkeypatch):
    make_certificate(tmp_path, "mirror")
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(tmp_path / "mirror.pem", tmp_path / "mirror.key")
    monkeypatch.setenv("VOLSETTLE_MAVEN_URL", serve(tls=tls).url)
    with pytest.raises(VolsettleError, match=r"not trusted.*SSL_CERT_FILE"):
        fetch()
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "mirror.pem"))
    assert fetch().read_bytes() == jar


def test_a_cancelled_download_asks_for_nothing(central, pin, tmp_path):
    cancelled = threading.Event()
    cancelled.set()
    with pytest.raises(VolsettleError, match="cancelled"):
        cache.fill_cache(tmp_path / "cache", [pin], cancelled)
    assert central.requests == []


def test_cancelling_does_not_wait_for_a_silent_server(central, pin, tmp_path):
    cancelled, answered = threading.Event(), threading.Event()
    central.script = [lambda handler: (cancelled.set(), answered.wait(30), handler.answer(404))]
    try:
        with pytest.raises(VolsettleError, match="cancelled"):
            cache.fill_cache(tmp_path / "cache", [pin], cancelled)
        assert len(central.requests) == 1
    finally:
        answered.set()


def test_two_downloads_at_once_both_succeed(fetch, central, jar, monkeypatch):
    # Two processes would not share this lock.
    monkeypatch.setattr(cache, "_filling", nullcontext())
    both_asked = threading.Barrier(2, timeout=30)
    central.usual_reply = lambda handler: (both_asked.wait(), handler.answer(200, jar))
    with ThreadPoolExecutor() as pool:
        first, second = pool.map(fetch, [None, None])
    assert first.read_bytes() == jar
    assert list(second.parent.iterdir()) == [first]


def test_an_unwritable_cache_is_refused(fetch, tmp_path):
    (tmp_path / "cache").touch()
    with pytest.raises(VolsettleError, match="VOLSETTLE_CACHE_DIR"):
        fetch()


@pytest.mark.parametrize(
    ("folder", "settings", "sound"),
    [
        pytest.param(".m2/repository", None, True, id="the usual place"),
        pytest.param("own", "<localRepository>${user.home}/own</localRepository>", True, id="a chosen place"),
        pytest.param(".m2/repository", None, False, id="a damaged copy is passed over"),
    ],
)
def test_the_local_repository_saves_a_download(fetch, central, pin, jar, tmp_path, folder, settings, sound):
    local = tmp_path / folder / pin.maven_path
    local.parent.mkdir(parents=True)
    local.write_bytes(jar if sound else b"damaged")
    assert fetch(settings).read_bytes() == jar
    assert len(central.requests) == (0 if sound else 1)


@pytest.mark.parametrize(
    ("mirror_of", "used"),
    [
        ("central", True),
        ("*", True),
        ("external:*", True),
        ("snapshots, central", True),
        ("*,!snapshots", True),
        ("*,!central", False),
        ("external:http:*", False),
        ("snapshots", False),
    ],
)
def test_a_mirror_is_used_when_it_covers_central(fetch, serve, pin, mirror_of, used):
    server = serve()
    fetch(f"<mirrors>{mirror(server.url + '/all/', mirror_of)}</mirrors>")
    assert [path for path, _ in server.requests] == [f"/all/{pin.maven_path}"] * used


def test_a_mirror_of_central_alone_beats_an_earlier_wildcard(fetch, serve):
    wildcard, exact = serve(), serve()
    fetch(f"<mirrors>{mirror(wildcard.url, '*')}{mirror(exact.url)}</mirrors>")
    assert (len(wildcard.requests), len(exact.requests)) == (0, 1)


def test_the_override_beats_a_mirror_and_does_not_get_its_login(fetch, serve, monkeypatch):
    override = serve()
    monkeypatch.setenv("VOLSETTLE_MAVEN_URL", override.url)
    fetch(mirror_with_login(serve().url))
    assert [headers["Authorization"] for _, headers in override.requests] == [None]


def test_the_login_follows_a_redirect_only_within_the_mirror(fetch, serve, jar, monkeypatch):
    monkeypatch.setenv("WORK_PASSWORD", SECRET)
    storage = serve()
    server = serve("/moved", f"{storage.url}/blob?signature=a%2Fb")
    login = CREDENTIALS.replace(SECRET, "${env.WORK_PASSWORD}")
    assert fetch(mirror_with_login(server.url, login)).read_bytes() == jar
    assert [headers["Authorization"] for _, headers in server.requests] == [LOGIN, LOGIN]
    assert [(path, headers["Authorization"]) for path, headers in storage.requests] == [("/blob?signature=a%2Fb", None)]


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        (401, "HTTP 401. Check the user name"),
        (404, "HTTP 404"),
        (503, "HTTP 503"),
        ("/again", "redirects without end"),
        (f"ftp://ann:{SECRET}@127.0.0.1/", "not a valid http"),
        (f"http://[{SECRET}", "not a valid http"),
        (lambda handler: handler.wfile.write(handler.requestline.encode()), "not valid HTTP"),
        (cut_short, "cut short"),
    ],
)
def test_a_failure_gives_its_cause_and_no_secret(fetch, central, monkeypatch, capsys, caplog, reply, cause):
    caplog.set_level(logging.DEBUG)
    central.usual_reply = reply
    monkeypatch.setenv("VOLSETTLE_MAVEN_URL", f"{with_login(central.url)}/{SECRET}")
    with pytest.raises(VolsettleError, match=cause) as caught:
        fetch()
    assert central.requests[0][1]["Authorization"] == LOGIN
    assert SECRET not in "".join(traceback.format_exception(caught.value)) + capsys.readouterr().err + caplog.text


@pytest.mark.parametrize(
    "url", [f"http://localhost:{SECRET}/x@127.0.0.1", f"http://localhost:1/{SECRET}@127.0.0.1", SECRET]
)
def test_a_malformed_address_is_refused_without_being_quoted(fetch, monkeypatch, url):
    monkeypatch.setenv("VOLSETTLE_MAVEN_URL", url)
    with pytest.raises(VolsettleError, match="VOLSETTLE_MAVEN_URL is not a valid") as caught:
        fetch()
    assert SECRET not in "".join(traceback.format_exception(caught.value))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ("<mirrors>", "Cannot read .*settings.xml"),
        (f"<mirrors>{mirror('${env.VOLSETTLE_UNSET}')}</mirrors>", "variable VOLSETTLE_UNSET"),
        (f"<mirrors>{mirror('http://127.0.0.1', more='<blocked>true</blocked>')}</mirrors>", "blocks"),
        (mirror_with_login("http://127.0.0.1", f"<password>{{{'A' * 43}=}}</password>"), "encrypted"),
    ],
    ids=["not XML", "unset variable", "blocked", "encrypted password"],
)
def test_unusable_settings_are_refused(fetch, settings, cause):
    with pytest.raises(VolsettleError, match=cause):
        fetch(settings)


@pytest.mark.parametrize(
    ("more", "used"),
    [
        ("", True),
        ("<nonProxyHosts>*.example</nonProxyHosts>", True),
        ("<nonProxyHosts>*.example|127.*</nonProxyHosts>", False),
        ("<active>false</active>", False),
        ("<protocol>https</protocol>", False),
    ],
)
def test_mavens_proxy_is_used_where_it_applies(fetch, serve, central, pin, more, used):
    server = serve()
    fetch(proxy(server, CREDENTIALS + more))
    seen = [(path, headers["Proxy-Authorization"]) for path, headers in server.requests]
    assert seen == [(f"{central.url}/{pin.maven_path}", LOGIN)] * used
    assert [headers["Proxy-Authorization"] for _, headers in central.requests] == [None] * (not used)


@pytest.mark.parametrize(
    ("name", "no_proxy", "used"),
    [("http_proxy", "", True), ("ALL_PROXY", "", True), ("http_proxy", "127.0.0.1", False)],
)
def test_the_environments_proxy_is_used_where_it_applies(fetch, serve, monkeypatch, name, no_proxy, used):
    server = serve()
    monkeypatch.setenv(name, with_login(server.url))
    monkeypatch.setenv("no_proxy", no_proxy)
    fetch()
    assert [headers["Proxy-Authorization"] for _, headers in server.requests] == [LOGIN] * used


def test_a_proxy_written_as_https_is_asked_for_its_tunnel_in_plain_text(fetch, serve, central, monkeypatch):
    server = serve()
    server.usual_reply = 407
    monkeypatch.setenv("HTTPS_PROXY", server.url.replace("http", "https"))
    with pytest.raises(VolsettleError, match="407"):
        fetch(mirror_with_login(central.url.replace("http", "https")))
    assert server.requests[0][0] == f"127.0.0.1:{central.server_port}"


def test_a_redirect_from_a_mirror_that_needs_no_proxy_goes_through_the_proxy(fetch, serve, central):
    server, storage = serve(), f"http://localhost:{serve().server_port}/blob"
    central.script = [storage]
    fetch(proxy(server, "<nonProxyHosts>127.0.0.1</nonProxyHosts>"))
    assert [path for path, _ in server.requests] == [storage]


def test_https_asks_the_proxy_for_a_tunnel_and_keeps_the_mirrors_login_from_it(fetch, serve, central):
    server = serve()
    server.usual_reply = 407
    with pytest.raises(VolsettleError, match=f"through the proxy {server.url}.*407"):
        fetch(mirror_with_login(central.url.replace("http", "https")) + proxy(server, CREDENTIALS))
    target, headers = server.requests[0]
    assert target == f"127.0.0.1:{central.server_port}"
    assert (headers["Proxy-Authorization"], headers["Authorization"]) == (LOGIN, None)
