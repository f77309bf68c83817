"""Who may see the live map and the metrics or set buildings up, and where a request comes from."""

import hashlib
import hmac
import re
from collections.abc import Mapping
from urllib.parse import urlencode

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import JSONResponse, PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from fpbp_gateway.gateway.log import logger
from fpbp_gateway.gateway.settings import is_loopback

OPEN_PATHS = ("/metrics", "/healthz", "/readyz")  # they tell nothing of any one person
API = DEVICE_API = "/api/v1/"  # the latter is its released name
_PUSH_PATH = re.compile(f"{API}[^/]+/[^/]+/sensors")  # it has tokens of its own
SETUP_API = "/setup/api/"
_PROXY_HEADERS = ("forwarded", "via", "x-forwarded-", "x-real-ip", "x-original-", "cf-connecting-ip", "true-client-ip")
_HEADERS = {"X-Content-Type-Options": "nosniff", "Referrer-Policy": "no-referrer", "Cache-Control": "no-store"}


class _Key:
    """A token. It comes as a bearer token, or once as `?token=` and from then on as a cookie."""

    def __init__(self, token: str, cookie_name: str) -> None:
        self.token, self._cookie_name = token, cookie_name
        self._cookie = hmac.new(token.encode(), b"cookie", hashlib.sha256).hexdigest()

    def is_in_query(self, request: Request) -> bool:
        """A query turns the + of a base64 token into a space."""
        given = request.query_params.get("token", "")
        return bool(self.token) and _same(given.replace(" ", "+"), self.token.replace(" ", "+"))

    def is_held(self, request: Request) -> bool:
        """The cookie counts under any name, since another gateway behind the same proxy may have set it."""
        has_cookie = any(_same(cookie, self._cookie) for cookie in request.cookies.values())
        return bool(self.token) and (has_cookie or _same(bearer_token(request), self.token))

    def log_in(self, request: Request) -> Response:
        """Moves the token out of the address bar."""
        rest = urlencode([item for item in request.query_params.multi_items() if item[0] != "token"])
        response = RedirectResponse(f"./?{rest}" if rest else "./", 303)
        scheme = _forwarded(request, "proto")
        if not scheme and _is_relayed(request):
            logger.warning("The proxy sends no X-Forwarded-Proto, so the login's cookie is not marked Secure")
        response.set_cookie(self._cookie_name, self._cookie, httponly=True, samesite="lax", secure=scheme == "https")
        return response


class Access:
    """ASGI middleware. The set-up's token opens the map too. Whether a request has it is `scope["may_set_up"]`."""

    def __init__(self, app: ASGIApp, token: str, port: int, setup_token: str = "") -> None:
        self._app = app
        self._token = token
        self._viewer = _Key(token, f"fpbp_{port}")  # browsers share cookies between the ports of one host
        self._editor = _Key(setup_token, f"fpbp_setup_{port}")

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        answer = None if self._is_open(scope) else self._intercept(Request(scope))
        await (answer or self._app)(scope, receive, send_with_headers)

    def _is_open(self, scope: Scope) -> bool:
        """Who can reach a network address may read the metrics there. Loopback is open to proxies and web pages."""
        if scope["path"] == "/metrics":
            by_network = self._token and not is_loopback((scope.get("server") or ["localhost"])[0])
            return bool(by_network) or is_local(Request(scope))
        return scope["path"] in OPEN_PATHS or bool(_PUSH_PATH.fullmatch(scope["path"]))

    def _intercept(self, request: Request) -> Response | None:
        path = request.scope["path"]
        if path == "/" and (
            key := next((one for one in (self._editor, self._viewer) if one.is_in_query(request)), None)
        ):
            return key.log_in(request)
        request.scope["may_set_up"] = self._editor.is_held(request)
        if path.startswith(SETUP_API):
            return self._guard_setup(request)
        if request.scope["may_set_up"] or self._viewer.is_held(request) or self._viewer.is_in_query(request):
            return None
        if self._token:
            advice = "This needs the gateway's token: open /?token=TOKEN, or send it as a bearer token"
            return refusal(request, 401, "unauthorized", advice, {"WWW-Authenticate": "Bearer"})
        if is_local(request):
            return None
        advice = "Without a token this answers on localhost only, and no proxy. Set FPBP_TOKEN."
        return refusal(request, 403, "forbidden", advice)

    def _guard_setup(self, request: Request) -> Response | None:
        if not self._editor.token:
            return JSONResponse({"message": "set-up in the browser is off; FPBP_SETUP_TOKEN turns it on"}, 404)
        if is_from_another_origin(request):
            message = f"a web page of another origin may not set buildings up{origin_advice(request)}"
            return JSONResponse({"message": message}, 403)
        if not request.scope["may_set_up"]:
            return JSONResponse({"message": "open /?token= with the set-up token"}, 401, {"WWW-Authenticate": "Bearer"})
        return None


def refusal(
    request: Request, status: int, error: str, message: str, headers: Mapping[str, str] | None = None
) -> Response:
    """In JSON for programs, and as text for people."""
    if request.scope["path"].startswith(API):
        return JSONResponse({"error": error, "message": message}, status, headers)
    return PlainTextResponse(f"{message}\n", status, headers)


def is_local(request: Request) -> bool:
    """Whether a request to a loopback address was meant for it, and came straight from this machine.

    Any web site can point a name of its own at 127.0.0.1 and then read the answers (DNS rebinding).
    """
    host = request.headers.get("host", "").lower()
    host = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
    return is_loopback(host) and not _is_relayed(request)


def _is_relayed(request: Request) -> bool:
    """A proxy shows by the headers that it adds; nginx may add none, but speaks HTTP/1.0 unless told otherwise."""
    by_headers = any(name.startswith(_PROXY_HEADERS) for name in request.headers)
    return by_headers or request.scope.get("http_version") == "1.0"


def _forwarded(request: Request, field: str) -> str:
    """What the first proxy says of the client's request, in X-Forwarded-FIELD or in Forwarded (RFC 7239)."""
    standard = re.search(rf'(?:^|;)\s*{field}="?([^";]+)', request.headers.get("forwarded", "").lower().split(",")[0])
    given = request.headers.get(f"x-forwarded-{field}") or (standard[1] if standard else "")
    return given.partition(",")[0].strip().lower()


def is_from_another_origin(request: Request) -> bool:
    """Browsers say so, and other programs say nothing."""
    if site := request.headers.get("sec-fetch-site"):
        return site not in ("same-origin", "none")
    origin = request.headers.get("origin")
    hosts = request.headers.get("host", "?").lower(), _forwarded(request, "host") or "?"
    return origin is not None and origin.partition("://")[2].lower() not in hosts


def origin_advice(request: Request) -> str:
    """To append to such a refusal. Without TLS, a browser's page is told by its address alone."""
    if "sec-fetch-site" in request.headers:
        return ""
    return (
        ". Its Origin header does not match the Host header; a proxy must pass Host on with its port, "
        "or send X-Forwarded-Host, as deploy/nginx/fpbp.conf does"
    )


def bearer_token(request: Request) -> str:
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    return token.strip() if scheme.lower() == "bearer" else ""


def _same(given: str, expected: str) -> bool:
    return hmac.compare_digest(given.encode(), expected.encode())
