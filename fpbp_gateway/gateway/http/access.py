"""Who may see the live map."""

import hashlib
import hmac
from urllib.parse import urlencode

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from fpbp_gateway.gateway.settings import is_loopback

OPEN_PATHS = ("/metrics", "/healthz", "/readyz")  # they tell nothing of any one person
_HEADERS = {"X-Content-Type-Options": "nosniff", "Referrer-Policy": "no-referrer", "Cache-Control": "no-store"}


class Access:
    """ASGI middleware. The token comes as a bearer token, or once as `?token=` and from then on as a cookie."""

    def __init__(self, app: ASGIApp, token: str, port: int) -> None:
        self._app = app
        self._token = token
        self._cookie_name = f"fpbp_{port}"  # browsers share cookies between the ports of one host
        self._cookie = hmac.new(token.encode(), b"cookie", hashlib.sha256).hexdigest()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        answer = None if scope["path"] in OPEN_PATHS else self._intercept(Request(scope))
        await (answer or self._app)(scope, receive, send_with_headers)

    def _intercept(self, request: Request) -> Response | None:
        if not self._token:
            # Any web site can point a name of its own at 127.0.0.1 and then read the answers (DNS rebinding).
            host = request.headers.get("host", "").lower()
            if is_loopback(host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]):
                return None
            return PlainTextResponse("Without a token the map answers on localhost only. Set FPBP_TOKEN.\n", 403)
        # A query turns the + of a base64 token into a space.
        if _same(request.query_params.get("token", "").replace(" ", "+"), self._token.replace(" ", "+")):
            return self._log_in(request) if request.scope["path"] == "/" else None
        scheme, _, bearer = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() == "bearer" and _same(bearer, self._token):
            return None
        if _same(request.cookies.get(self._cookie_name, ""), self._cookie):
            return None
        return PlainTextResponse(
            "The live map needs the gateway's token: open /?token=TOKEN\n", 401, {"WWW-Authenticate": "Bearer"}
        )

    def _log_in(self, request: Request) -> Response:
        """Moves the token out of the address bar."""
        rest = urlencode([item for item in request.query_params.multi_items() if item[0] != "token"])
        response = RedirectResponse(f"./?{rest}" if rest else "./", 303)
        secure = request.headers.get("x-forwarded-proto") == "https"
        response.set_cookie(self._cookie_name, self._cookie, httponly=True, samesite="lax", secure=secure)
        return response


def _same(given: str, expected: str) -> bool:
    return hmac.compare_digest(given.encode(), expected.encode())
