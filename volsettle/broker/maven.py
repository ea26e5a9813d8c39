"""Where jars come from and by which proxy, going by Maven's settings and the environment."""

import os
import re
import urllib.request
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Self
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from schemas.errors import VolsettleError
from volsettle.broker.endpoint import Endpoint, basic_authorization

CENTRAL = "https://repo.maven.apache.org/maven2"


class MavenSettings:
    """The parts of ~/.m2/settings.xml that bear on a download: local repository, mirrors, logins and proxies."""

    def __init__(self, path: Path, root: Element) -> None:
        self._path = path
        self._root = root

    @classmethod
    def load(cls) -> Self:
        path = Path.home() / ".m2" / "settings.xml"
        try:
            return cls(path, ElementTree.parse(path).getroot())
        except (FileNotFoundError, NotADirectoryError):
            return cls(path, Element("settings"))
        except (OSError, LookupError, ValueError, ElementTree.ParseError) as error:
            raise VolsettleError(f"Cannot read {path}: {error}. Repair it or move it away.") from None

    def local_repository(self) -> Path:
        given = _interpolate(self._root.findtext("{*}localRepository", "").strip())
        return Path(given) if given else self._path.with_name("repository")

    def repository(self) -> Endpoint:
        """Where to download from: VOLSETTLE_MAVEN_URL, or else a mirror of Maven Central, or else Central."""
        if url := os.environ.get("VOLSETTLE_MAVEN_URL"):
            return Endpoint.parse(url, "VOLSETTLE_MAVEN_URL")
        mirror = self._mirror_of_central()
        if mirror is None:
            return Endpoint.parse(CENTRAL, "volsettle")
        if self._text(mirror, "blocked").lower() == "true":
            raise VolsettleError(
                f"A mirror in {self._path} blocks Maven Central. "
                "Set VOLSETTLE_MAVEN_URL to a repository that you may use, or VOLSETTLE_KAFKA_JARS."
            )
        repository = Endpoint.parse(self._text(mirror, "url"), f"the mirror in {self._path}")
        for server in self._root.iterfind("{*}servers/{*}server"):
            if self._text(server, "id") == self._text(mirror, "id"):
                return self._with_login(repository, server)
        return repository

    def proxy_for(self, destination: Endpoint) -> Endpoint | None:
        """The proxy to use, if any. Maven's for the scheme decides, exceptions included; else the environment's."""
        proxies = self._root.iterfind("{*}proxies/{*}proxy")
        active = [proxy for proxy in proxies if self._text(proxy, "active").lower() != "false"]
        # Maven sends https through a proxy declared for http when there is no better one.
        for protocol in (destination.scheme, "http"):
            for proxy in active:
                if (self._text(proxy, "protocol").lower() or "http") != protocol:
                    continue
                exceptions = re.split(r"[|,]", self._text(proxy, "nonProxyHosts").lower())
                if any(fnmatchcase(destination.host, pattern.strip()) for pattern in exceptions):
                    return None
                url = f"http://{self._text(proxy, 'host')}:{self._text(proxy, 'port') or 8080}"
                return self._with_login(Endpoint.parse(url, f"the proxy in {self._path}"), proxy)
        return _proxy_from_environment(destination)

    def _mirror_of_central(self) -> Element | None:
        """The mirror to use, if any. As in Maven, one of central alone comes before any pattern that covers it."""
        covering = []
        for mirror in self._root.iterfind("{*}mirrors/{*}mirror"):
            names = {name.strip() for name in self._text(mirror, "mirrorOf").split(",")}
            if names == {"central"}:
                return mirror
            if names & {"central", "*", "external:*"} and "!central" not in names:
                covering.append(mirror)
        return covering[0] if covering else None

    def _with_login(self, endpoint: Endpoint, entry: Element) -> Endpoint:
        user, password = self._text(entry, "username"), self._text(entry, "password")
        if re.search(r"(?<!\\)\{[A-Za-z0-9+/]{32,}=*\}", password):
            raise VolsettleError(
                f"The password for {endpoint.origin} in {self._path} is encrypted, and only Maven can "
                "read it. Write ${env.NAME} in its place, or set VOLSETTLE_MAVEN_URL."
            )
        return replace(endpoint, authorization=basic_authorization(user, password)) if user else endpoint

    def _text(self, entry: Element, name: str) -> str:
        text = _interpolate(entry.findtext("{*}" + name, "").strip())
        if unset := re.search(r"\$\{env\.(\w+)\}", text):
            raise VolsettleError(f"{self._path} needs the environment variable {unset[1]}. Set it.")
        return text


def _interpolate(text: str) -> str:
    text = text.replace("${user.home}", str(Path.home()))
    return re.sub(r"\$\{env\.(\w+)\}", lambda found: os.environ.get(found[1], found[0]), text)


def _proxy_from_environment(destination: Endpoint) -> Endpoint | None:
    proxies = urllib.request.getproxies()
    name = destination.scheme if destination.scheme in proxies else "all"
    if name not in proxies or urllib.request.proxy_bypass(f"{destination.host}:{destination.port}"):
        return None
    url = proxies[name]
    return Endpoint.parse(url if "://" in url else f"http://{url}", f"{name.upper()}_PROXY")
