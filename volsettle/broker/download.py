"""Downloads one pinned jar, with urllib3 and its retries."""

import logging
import ssl
from contextvars import ContextVar
from dataclasses import replace

from urllib3 import BaseHTTPResponse, PoolManager, ProxyManager, Retry
from urllib3.exceptions import HTTPError

from schemas.errors import VolsettleError
from volsettle.broker.endpoint import Endpoint
from volsettle.broker.maven import MavenSettings
from volsettle.broker.pins import Pin

SILENCE_SECONDS = 20.0
MOST_REDIRECTS = 8
RETRIES = Retry(
    total=3,
    backoff_factor=0.5,
    status_forcelist={408, 429, 500, 502, 503, 504},
    respect_retry_after_header=False,
    raise_on_status=False,
)

OTHER_SOURCES = "set VOLSETTLE_MAVEN_URL to another repository or VOLSETTLE_KAFKA_JARS to a folder of jars"

# urllib3 logs a request's path, in which some repositories put a token. Other users of it keep their log.
_downloading = ContextVar("downloading", default=False)
for _name in ("connection", "connectionpool", "util.retry"):
    logging.getLogger(f"urllib3.{_name}").addFilter(lambda _: not _downloading.get())


class Downloader:
    """Fetches jars from the repository that Maven's settings name. `source` describes it, with no secrets."""

    def __init__(self, maven: MavenSettings) -> None:
        self._maven = maven
        self._repository = maven.repository()
        self._tls = ssl.create_default_context()
        proxy = maven.proxy_for(self._repository)
        self.source = self._repository.origin + (f" through the proxy {proxy.origin}" if proxy else "")

    def fetch(self, pin: Pin) -> bytes:
        """The jar's content, checked against its pinned checksum."""
        token = _downloading.set(True)
        try:
            response = self._follow_redirects(pin)
        except HTTPError as error:
            raise self._failure(pin, *_cause_and_remedy(error)) from None
        finally:
            _downloading.reset(token)
        answer = f"the answer was HTTP {response.status}"
        if response.status in (401, 403, 407):
            raise self._failure(pin, answer, "Check the user name and password for the repository and proxy")
        if response.status in RETRIES.status_forcelist:
            raise self._failure(pin, answer, "Check the network and any proxy")
        if response.status != 200:
            raise self._failure(pin, answer, "Check that the repository mirrors Maven Central")
        if not pin.matches(response.data):
            raise self._failure(
                pin,
                "what arrived does not have the pinned SHA-256 checksum, so it was thrown away",
                "Find out whether a mirror or proxy alters files",
            )
        return response.data

    def _follow_redirects(self, pin: Pin) -> BaseHTTPResponse:
        """The last response. urllib3 would keep the first proxy, but a firm's mirror may redirect to outside it."""
        location = replace(self._repository, target=f"{self._repository.target.rstrip('/')}/{pin.maven_path}")
        for _ in range(MOST_REDIRECTS + 1):
            response = self._get(location)
            if not (onward := response.get_redirect_location()):
                return response
            location = Endpoint.parse(onward, f"a redirect from {location.origin}", relative_to=location.url)
        raise self._failure(pin, "it redirects without end", "Check the repository's address")

    def _get(self, location: Endpoint) -> BaseHTTPResponse:
        headers = {"User-Agent": "volsettle"}
        if self._repository.authorization and location.origin == self._repository.origin:
            headers["Authorization"] = self._repository.authorization
        with self._pool(location) as pool:
            return pool.request(
                "GET",
                location.url,
                headers=headers,
                retries=RETRIES,
                timeout=SILENCE_SECONDS,
                redirect=False,
                decode_content=False,
            )

    def _pool(self, location: Endpoint) -> PoolManager:
        if (proxy := self._maven.proxy_for(location)) is None:
            return PoolManager(ssl_context=self._tls)
        if location.scheme == "https":
            # `HTTPS_PROXY=https://proxy:3128` is a common way to write the address of a proxy that has no TLS.
            proxy = replace(proxy, scheme="http")
        login = {"Proxy-Authorization": proxy.authorization} if proxy.authorization else None
        return ProxyManager(proxy.origin, proxy_headers=login, ssl_context=self._tls)

    def _failure(self, pin: Pin, cause: str, remedy: str) -> VolsettleError:
        return VolsettleError(f"Cannot download {pin.name} from {self.source}: {cause}. {remedy}, or {OTHER_SOURCES}.")


def _cause_and_remedy(error: BaseException) -> tuple[str, str]:
    """Describes the innermost error, since urllib3's own text quotes the request, secrets and all."""
    while isinstance(error, HTTPError) and isinstance(inner := error.__cause__ or error.args[-1], BaseException):
        error = inner
    if isinstance(error, ssl.SSLCertVerificationError):
        cause = f"its certificate is not trusted ({error.verify_message})"
        return cause, "Point SSL_CERT_FILE at your organisation's certificates"
    cause = str(error) if isinstance(error, OSError) else "the answer was cut short or not valid HTTP"
    return cause, "Check the network and any proxy"
