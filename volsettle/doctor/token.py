"""Whether the token endpoint or the token file gives a token, and what that says of itself."""

from schemas.errors import quoted
from transport.kafka.connection import Connection
from transport.oauth.token import TokenFault, claims_of
from volsettle.doctor.findings import Finding

# Those that a broker checks, or takes for the principal.
_CLAIMS = {"sub": "subject", "iss": "issuer", "aud": "audience", "scope": "scope"}


async def check_token(connection: Connection) -> list[Finding]:
    """The finding on a login by OAUTHBEARER, or none for another. Raises VolsettleError if there is no token."""
    if connection.tokens is None:
        return []
    try:
        token = await connection.tokens.get()
    except TokenFault as fault:
        raise connection.unreachable(fault) from None
    claims = claims_of(token.value)
    said = [f"{word} {quoted(claims[name])}" for name, word in _CLAIMS.items() if name in claims]
    if token.expiry:
        said.append(f"expiry {token.expiry}")
    detail = (
        f"Got a token from {connection.tokens.source.name}, with {', '.join(said) or 'no claims that can be read'}."
    )
    if token.looks_expired:
        remedy = "That is past, by this machine's clock. Renew the token, or correct the clock of either side."
        return [Finding("token", "warning", detail, remedy)]
    return [Finding("token", "ok", detail)]
