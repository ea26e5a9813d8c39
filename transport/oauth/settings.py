"""Makes a `TokenCache` from a cluster's OAuth settings, once they are checked."""

import re
from collections.abc import Mapping
from functools import partial

from schemas.access import OAuthSettings
from schemas.errors import VolsettleError
from schemas.extras import missing_extra
from transport.credentials import Service, load_secret, trusting, warn_of_open_password
from transport.oauth.cache import TokenCache, TokenSource
from transport.oauth.file import TokenFile

_ENDPOINT_KEYS = (
    "token_url",
    "token_ca_file",
    "client_id",
    "client_secret_file",
    "client_secret_env",
    "client_auth",
    "scope",
    "audience",
)
# RFC 7628, section 3.1.
_EXTENSION = re.compile(r"(?!auth=)[A-Za-z]+=[ -~]+")


def oauth_keys_in(settings: OAuthSettings) -> list[str]:
    """Those of the OAuth keys that are set."""
    return [key for key in (*_ENDPOINT_KEYS, "token_file", "extensions") if getattr(settings, key)]


def load_tokens(settings: OAuthSettings, service: Service) -> TokenCache:
    """The tokens that the settings name. It opens no socket."""
    _require_extensions(settings.extensions, service)
    if settings.token_file is None:
        return TokenCache(_endpoint(settings, service), settings.extensions)
    if ignored := [key for key in oauth_keys_in(settings) if key in _ENDPOINT_KEYS]:
        raise VolsettleError(
            f"{service.name} has both a `token_file` and `{ignored[0]}`, which is for a token endpoint. Keep one."
        )
    return TokenCache(TokenFile(settings.token_file), settings.extensions)


def _endpoint(settings: OAuthSettings, service: Service) -> TokenSource:
    needs = f"OAUTHBEARER to {service.name} needs"
    if settings.token_url is None:
        raise VolsettleError(
            f"{needs} a token endpoint or a token file. {service.how_to_give('token_url', 'the one')} "
            + service.how_to_give("token_file", "the other")
        )
    try:
        from transport.oauth.endpoint import TokenEndpoint, parse_url
    except ImportError as missing:
        raise missing_extra("A token endpoint", missing.name, "oauth") from None
    url = parse_url(settings.token_url, service)
    if settings.client_id is None:
        raise VolsettleError(f"{needs} a client id. {service.how_to_give('client_id')}")
    read_secret = partial(load_secret, "client_secret", settings, service)
    if read_secret() is None:
        named = "the variable that `client_secret_env` names"
        variable = named if settings.client_secret_env else service.variable("client_secret")
        raise VolsettleError(
            f"{needs} the client's secret. Put it in {variable}, or in a file that `client_secret_file` names."
        )
    if url.scheme == "http":
        if settings.token_ca_file:
            raise VolsettleError(
                f"{service.name} has a `token_ca_file`, but its `token_url` does not use TLS. Use https."
            )
        warn_of_open_password([url.host], service, "Use an https `token_url` to prevent that.", "client's secret")
    return TokenEndpoint(url, settings, service, trusting(settings.token_ca_file), read_secret)


def _require_extensions(extensions: Mapping[str, str], service: Service) -> None:
    if not all(name.isalpha() and _EXTENSION.fullmatch(f"{name}={value}") for name, value in extensions.items()):
        raise VolsettleError(
            f"The `extensions` of {service.name} are not valid. Give each a name of letters, other than `auth`, and a "
            f"value in ASCII. In {service.variable('extensions')}, write them like logicalCluster=A,identityPoolId=B."
        )
