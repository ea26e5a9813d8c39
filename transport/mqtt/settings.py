"""The MQTT broker's address, TLS and login, from the settings. No error here repeats a secret."""

from dataclasses import dataclass
from urllib.parse import urlsplit

from schemas.bridge import Mqtt
from schemas.errors import VolsettleError
from transport.credentials import Login, Service, load_password, load_tls, warn_of_open_password

_MQTT = Service("MQTT", "VOLSETTLE_MQTT")
_PORTS = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True)
class Access:
    """The MQTT broker's address, and the login for it."""

    host: str
    port: int
    login: Login

    def __str__(self) -> str:
        return f"MQTT at {self.host}:{self.port}"


def load_access(settings: Mqtt) -> Access:
    """Checks the settings, and reads the password and certificates that they name."""
    scheme, host, port = _address(settings.url or "")
    if scheme == "mqtt" and (settings.ca_file or settings.cert_file or settings.key_file):
        raise VolsettleError("A certificate is given, but mqtt:// does not use TLS. Start the address with mqtts://.")
    password = load_password(settings, _MQTT)
    if password is not None and settings.username is None:
        raise VolsettleError("There is an MQTT password but no user name. Add --mqtt-username.")
    if password is not None and scheme == "mqtt":
        warn_of_open_password([host], _MQTT, "Use mqtts:// to prevent that.")
    tls = load_tls(settings, _MQTT) if scheme == "mqtts" else None
    return Access(host, port, Login(tls, settings.username, password))


def _address(url: str) -> tuple[str, str, int]:
    if "@" in url:
        raise VolsettleError(
            "The MQTT address holds credentials, which others can read in a list of processes. "
            "Use --mqtt-username, with --mqtt-password-file or VOLSETTLE_MQTT_PASSWORD."
        )
    try:
        parts = urlsplit(url if "://" in url else f"mqtt://{url}")
        if parts.scheme in _PORTS and parts.hostname and parts.port != 0 and parts.path in ("", "/"):
            parts.hostname.encode("idna")
            if not parts.query:
                return parts.scheme, parts.hostname, parts.port or _PORTS[parts.scheme]
    except ValueError:
        pass
    raise VolsettleError("The MQTT address cannot be read. Write mqtt://HOST:PORT, or mqtts://HOST:PORT for TLS.")
