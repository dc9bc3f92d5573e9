"""Requests to screens: pages are drawn from the folder, and an action changes it."""

import json
import socket
import threading
import webbrowser
from collections.abc import Callable
from contextlib import ExitStack, closing
from importlib.resources import files
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

import uvicorn
from jinja2 import Environment, PackageLoader
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, PlainTextResponse, RedirectResponse, Response
from starlette.routing import Route

import fundsieve
from backtest.app import data, funds, orders, portfolio, words
from backtest.app.desk import Desk, Refusal
from backtest.app.folder import Keys, plain_name
from backtest.app.guard import HOST, Guard

_SCREENS: dict[str, Callable[..., Keys]] = {
    "data": data.screen,
    "funds": funds.screen,
    "fund": funds.fund,
    "compare": funds.compare,
    "portfolio": portfolio.screen,
    "orders": orders.screen,
}
_ACTIONS: dict[str, Callable[[Desk, Keys], Any]] = {
    "choose": data.choose,
    "remove": data.remove,
    "discard": data.discard,
    "confirm": data.confirm,
    "example": data.example,
    "exclude": funds.exclude,
    "restore": funds.restore,
    "rule": portfolio.change,
    "cash": orders.cash,
    "keep": orders.keep,
    "undo": orders.undo,
    "cancel": lambda desk, given: desk.jobs.cancel(str(given.get("value"))),
    "again": lambda desk, given: desk.jobs.forget(str(given.get("value"))),
}
_DOWNLOADS = {"funds": funds.download, "portfolio": portfolio.download, "orders": orders.download}
_STATIC = {"app.css": "text/css", "app.js": "text/javascript"}
_LONGEST_ACTION = 100_000

_templates = Environment(
    loader=PackageLoader("backtest.app"), autoescape=True, trim_blocks=True, lstrip_blocks=True
)
_templates.globals.update(words=words)


def _html(page: str, **headers: str) -> Response:
    return Response(page.encode(errors="replace"), media_type="text/html", headers=headers)


def _worded(work: Callable[..., Any], *arguments: Any) -> Any:
    """Whatever the library refuses comes back in the screen's words."""
    with fundsieve.notices(wording=words.wording):
        try:
            return work(*arguments)
        except fundsieve.InputError as error:
            raise Refusal("", error) from None


def _draw(desk: Desk, name: str, request: Request) -> Response:
    query = request.query_params
    intake = data.intake(desk, desk.folder.read())
    state = desk.folder.read()
    if name != "data" and "returns" not in state.study:
        return RedirectResponse("data", 303)
    # A file that is still being read may replace the data, so nothing is shown from the old.
    shown = {"job": intake} if intake else _SCREENS[name](desk, state, query)

    def link(**changes: Any) -> str:
        kept = [(key, value) for key, value in query.multi_items() if key not in (*changes, "page")]
        return f"{name}?{urlencode([*kept, *changes.items()])}"

    page = _templates.get_template(f"{name}.html").render(
        shown,
        screen=name,
        state=state,
        query=query,
        link=link,
        folder=desk.folder.path,
        stamp=desk.stamp(state),
        is_example=data.is_example(state.sources),
        is_compiling=desk.is_compiling(shown["job"]),
    )
    return _html(page)


def screen(request: Request) -> Response:
    if (name := request.path_params["name"]) not in _SCREENS:
        raise HTTPException(404)
    return _worded(_draw, request.app.state.desk, name, request)


def home(request: Request) -> Response:
    return RedirectResponse("data", 303)


def stamp(request: Request) -> Response:
    desk = request.app.state.desk
    return PlainTextResponse(desk.stamp(_worded(desk.folder.read)))


def static(request: Request) -> Response:
    if (name := request.path_params["name"]) not in _STATIC:
        raise HTTPException(404)
    text = (files("backtest.app") / "static" / name).read_text(encoding="utf-8")
    return Response(fundsieve.Excerpts.style() * (name == "app.css") + text, media_type=_STATIC[name])


def _download(desk: Desk, request: Request) -> Response:
    query, name = request.query_params, request.query_params.get("name", "")
    if query.get("screen") not in _DOWNLOADS:
        raise HTTPException(404)
    state = desk.folder.read()
    job, savers = _DOWNLOADS[query["screen"]](desk, state)
    if name not in savers:
        raise HTTPException(404)
    if job.state != "done" or job.key != query.get("job") or state.arrivals:
        raise HTTPException(
            409, "The data or the rules have changed since that page was drawn. Go back and reload it."
        )
    with desk.folder.scratch(name) as path:
        savers[name](path)
        content = path.read_bytes()
    if "show" in query and path.suffix == ".html":  # a report states its own, stricter policy
        return _html(content.decode(), **{"Content-Security-Policy": "frame-ancestors 'self'"})
    month = f"-{job.value.selection.month}" if query["screen"] == "orders" else ""
    offered = f"{'simulated-' * data.is_example(state.sources)}{path.stem}{month}{path.suffix}"
    headers = {"Content-Disposition": f'attachment; filename="{offered}"'}
    return Response(content, media_type="application/octet-stream", headers=headers)


def download(request: Request) -> Response:
    return _worded(_download, request.app.state.desk, request)


async def act(request: Request) -> Response:
    if (action := _ACTIONS.get(request.path_params["name"])) is None:
        raise HTTPException(404)
    if _declared_size(request) > _LONGEST_ACTION:
        raise HTTPException(413)
    try:
        given = dict(json.loads(await request.body()))
        json.dumps(given, ensure_ascii=False).encode()  # half a character could not be saved
    except (ValueError, TypeError):
        raise HTTPException(400) from None
    return JSONResponse(await run_in_threadpool(_worded, action, request.app.state.desk, given) or {})


def _declared_size(request: Request) -> int:
    """The server holds a request to the length that it declares."""
    if "content-length" not in request.headers or "transfer-encoding" in request.headers:
        raise HTTPException(411)
    return int(request.headers["content-length"])


def _check_upload(request: Request, size: int) -> tuple[str, str]:
    role, name = request.query_params.get("role", ""), plain_name(request.query_params.get("name", ""))
    if role not in (*words.FILES, "book"):
        raise HTTPException(404)
    if not size:
        raise Refusal("", f"{name} is empty. Export it again.")
    _worded(fundsieve.check_size, name, size)
    return role, name


async def upload(request: Request) -> Response:
    """The body is the file. A GET asks first, since a browser hears no answer until it has sent everything."""
    if request.method != "POST":
        size = request.query_params.get("size", "")
        _check_upload(request, int(size) if size.isdecimal() and len(size) < 20 else 0)
        return JSONResponse({})
    desk, (role, name) = request.app.state.desk, _check_upload(request, _declared_size(request))
    with desk.folder.scratch(name) as staged:
        with staged.open("wb") as stream:
            async for chunk in request.stream():
                stream.write(chunk)
        await run_in_threadpool(
            _worded, orders.receive if role == "book" else data.receive, desk, role, staged
        )
    return JSONResponse({})


def _refused(request: Request, error: Any) -> Response:
    if isinstance(error, OSError):
        error = Refusal(
            "", f"The folder cannot be written to or read: {error.strerror}. Check its space and permissions."
        )
    if request.url.path.rpartition("/")[2] in (*_SCREENS, "download"):
        return PlainTextResponse(error.message, 422)
    return Response(
        json.dumps({"field": error.field, "message": error.message}), 422, media_type="application/json"
    )


def application(desk: Desk) -> Starlette:
    routes = [
        Route("/", home),
        Route("/stamp", stamp),
        Route("/download", download),
        Route("/upload", upload, methods=["GET", "POST"]),
        Route("/static/{name}", static),
        Route("/do/{name}", act, methods=["POST"]),
        Route("/{name}", screen),
    ]
    handlers = {Refusal: _refused, OSError: _refused, ClientDisconnect: lambda *_: Response(status_code=400)}
    app = Starlette(routes=routes, exception_handlers=handlers)
    app.state.desk = desk
    return app


def _listen(port: int) -> socket.socket:
    try:
        return socket.create_server((HOST, port))
    except OSError as error:
        raise fundsieve.InputError(
            f"The app cannot listen on port {port}: {error.strerror}. Choose another, or give none."
        ) from None


class Server:
    """Takes the folder and the port at once, so that ``address`` can be given out before ``run`` is called."""

    def __init__(self, folder: Path, port: int = 0) -> None:
        with ExitStack() as taken:  # a refusal gives back what was taken before it
            self.socket = taken.enter_context(_listen(port))
            self.desk = taken.enter_context(closing(Desk(folder)))
            self.desk.folder.read()
            self._taken = taken.pop_all()
        self._guard = Guard(application(self.desk), self.socket.getsockname()[1])
        self.address = self._guard.address
        # The access log would hold the token and the funds' names.
        quiet: Keys = {
            "access_log": False,
            "log_level": "warning",
            "server_header": False,
            "proxy_headers": False,
        }
        config = uvicorn.Config(self._guard, lifespan="off", ws="none", timeout_graceful_shutdown=2, **quiet)
        self._server = uvicorn.Server(config)

    def open_browser(self) -> None:
        threading.Thread(
            target=webbrowser.open, args=[self._guard.address_for_one_visit], daemon=True
        ).start()

    def run(self) -> None:
        with closing(self):
            self._server.run([self.socket])

    def stop(self) -> None:
        self._server.should_exit = True

    def close(self) -> None:
        self._taken.close()
