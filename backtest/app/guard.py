"""Who may ask, and what a page may do: the data is confidential, and the computer is shared."""

import secrets

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

HOST = "127.0.0.1"
_COOKIE = "fundsieve"
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src data:; connect-src 'self'; frame-src 'self'; frame-ancestors 'self'; form-action 'self'; base-uri 'none'",
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def _same(given: str, secret: str) -> bool:
    return bool(secret) and secrets.compare_digest(given.encode(errors="replace"), secret.encode())


class Guard:
    """Lets a request through only with the token, our own Host, and no other site's Origin."""

    def __init__(self, app: ASGIApp, port: int) -> None:
        self._app, self._host = app, f"{HOST}:{port}"
        self._token, self._once = secrets.token_urlsafe(24), secrets.token_urlsafe(24)
        # A browser sends a cookie to every port of its host. A random path keeps it from other users' servers.
        self._root = f"/{secrets.token_hex(8)}"
        self.address = f"http://{self._host}{self._root}/?token={self._token}"
        # The browser is started with this one, as other users can read a command line.
        self.address_for_one_visit = f"http://{self._host}{self._root}/?token={self._once}"

    def _answer(self, request: Request) -> Response | None:
        """Our own answer, or None if the app may give one."""
        origin, own = request.headers.get("origin"), f"http://{self._host}"
        if request.headers.get("host") != self._host:
            return PlainTextResponse(f"Refused: this app answers only at {own}.", 403)
        if origin != own and (origin is not None or request.method not in ("GET", "HEAD")):
            return PlainTextResponse("Refused: the request did not come from this app's own page.", 403)
        if request.scope["path"].startswith(f"{self._root}/"):
            token = request.query_params.get("token", "")
            if _same(token, self._once):
                self._once, token = "", self._token
            if _same(token, self._token):
                response = RedirectResponse(f"{self._root}/", 303)
                response.set_cookie(_COOKIE, self._token, path=self._root, httponly=True, samesite="strict")
                return response
            if _same(request.cookies.get(_COOKIE, ""), self._token):
                return None
        return PlainTextResponse(
            "Refused: open the whole address that fundsieve printed when it started.", 403
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        answering = self._answer(Request(scope)) or self._app
        await answering({**scope, "root_path": self._root}, receive, send_guarded)
