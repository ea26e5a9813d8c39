"""Who may use the HTTP server: this machine's own programs or, if there is a token, whoever holds it."""

import base64
import hashlib
import hmac
import re
from urllib.parse import urlencode

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from volsettle.web.site import is_loopback

_PROBES = ("/healthz", "/readyz")
_CHALLENGE = {"WWW-Authenticate": 'Bearer realm="volsettle"'}

_STYLE = (
    ":root{color-scheme:light dark;font:15px/1.5 system-ui,sans-serif}"
    "form{display:grid;gap:.6rem;max-width:20rem;margin:25vh auto 0}"
    "h1,p{margin:0}h1{font-size:1.2rem}input,button{font:inherit;padding:.4rem .6rem}"
)
_STYLE_HASH = base64.b64encode(hashlib.sha256(_STYLE.encode()).digest()).decode()
_FORM_POLICY = f"default-src 'none'; style-src 'sha256-{_STYLE_HASH}'; form-action 'self'; frame-ancestors 'none'"
_FORM = """<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>Sign in · volsettle</title><style>{style}</style>
<form method="post"><h1>volsettle</h1>{complaint}<label for="token">Token</label>
<input id="token" name="token" type="password" autocomplete="current-password" required autofocus>
<button>Sign in</button></form></html>"""


@web.middleware
async def loopback_only(request: web.Request, handler: Handler) -> web.StreamResponse:
    """Refuses a request whose Host header is not a loopback name, since a web site can point its own at 127.0.0.1."""
    host = re.sub(r":\d*$", "", request.headers.get("Host", ""))
    if request.path in _PROBES or is_loopback(host):
        return await handler(request)
    return web.Response(status=403, text="Ask for localhost or 127.0.0.1. Any other name needs an HTTP token set.\n")


def token_holders_only(token: str) -> Middleware:
    """Middleware that requires the token: as a bearer, or as the cookie for which a browser trades it at sign-in."""
    # Both follow from the token alone: a page outlives a restart, and servers on one host do not share a cookie.
    cookie_name = f"volsettle-{hmac.digest(token.encode(), b'name', 'sha256').hex()[:8]}"
    cookie = hmac.digest(token.encode(), b"cookie", "sha256").hex()

    def sign_in(request: web.Request, offered: object) -> web.Response:
        if not (isinstance(offered, str) and _same(offered.strip(), token)):
            return _form('<p role="alert">That is not the token.</p>')
        # The browser keeps the part after # by itself.
        chosen = urlencode([(name, value) for name, value in request.query.items() if name != "token"])
        response = web.Response(status=303, headers={"Location": f"./?{chosen}".removesuffix("?")})
        over_tls = request.headers.get("X-Forwarded-Proto") == "https"
        response.set_cookie(cookie_name, cookie, httponly=True, samesite="Lax", secure=over_tls)
        return response

    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        if request.path == "/" and request.method == "POST":
            return sign_in(request, (await request.post()).get("token"))
        if request.path == "/" and "token" in request.query:
            return sign_in(request, request.query["token"])
        scheme, _, bearer = request.headers.get("Authorization", "").partition(" ")
        if (
            request.path in _PROBES
            or (scheme.lower() == "bearer" and _same(bearer.strip(), token))
            or _same(request.cookies.get(cookie_name, ""), cookie)
        ):
            return await handler(request)
        if request.path == "/":
            return _form()
        return web.Response(status=401, headers=_CHALLENGE, text="Send the token as `Authorization: Bearer TOKEN`.\n")

    return guard


def _same(offered: str, secret: str) -> bool:
    return hmac.compare_digest(offered.encode(errors="backslashreplace"), secret.encode())


def _form(complaint: str = "") -> web.Response:
    return web.Response(
        status=401,
        text=_FORM.format(style=_STYLE, complaint=complaint),
        content_type="text/html",
        headers=_CHALLENGE | {"Content-Security-Policy": _FORM_POLICY},
    )
