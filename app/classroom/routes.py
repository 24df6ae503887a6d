"""The web application. It answers only GET, and serves no file but its own few."""

import ipaddress
import json
from contextlib import suppress
from pathlib import Path

import pandas as pd
from anyio import CapacityLimiter, to_thread
from pydantic_core import to_json
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from bmiflow.classroom.room import QUESTIONS, Question
from bmiflow.classroom.watching import Watcher
from bmiflow.data.errors import InputError
from bmiflow.data.output import csv_bytes
from bmiflow.data.settings import validate

STATIC = Path(__file__).with_name("static")
# Windows' registry may call a script plain text, so the types are not looked up there.
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
}


def application(watcher: Watcher, *, local_only: bool) -> Starlette:
    """With `local_only`, a web page cannot reach it by pointing a name of its own at loopback."""
    files = {
        path.name: (path.read_bytes(), _TYPES[path.suffix])
        for path in STATIC.iterdir()
        if path.suffix in _TYPES
    }
    one_at_a_time = CapacityLimiter(1)

    async def respond(request: Request) -> Response:
        name = request.path_params["name"] or "index.html"
        if local_only and not _is_local(request):
            return _json({"error": "Open the address that bmiflow printed."}, 403)
        if name in files:
            return Response(files[name][0], 200, _HEADERS, files[name][1])
        if name == "status":
            return _json(await to_thread.run_sync(watcher.status))
        if not (question := QUESTIONS.get(name)):
            return _json({"error": "There is no such page."}, 404)
        lane = one_at_a_time if question.slow else None
        return await to_thread.run_sync(_answer, watcher, question, request, limiter=lane)

    return Starlette(routes=[Route("/{name:path}", respond)])


def _answer(watcher: Watcher, question: Question, request: Request) -> Response:
    try:
        answer = question.answer(watcher.room, validate(_asked(request), question.schema, ""))
    except InputError as error:
        return _json({"error": watcher.explain(error)}, 400)
    if isinstance(answer, pd.DataFrame):
        return Response(csv_bytes(answer), 200, _HEADERS, "text/csv")
    return _json(answer)


def _asked(request: Request) -> dict:
    with suppress(ValueError, RecursionError):
        if isinstance(asked := json.loads(request.query_params.get("q", "{}")), dict):
            return asked
    raise InputError("the question cannot be read", "Load the page again.")


def _is_local(request: Request) -> bool:
    with suppress(ValueError):
        name = request.url.hostname or ""
        return name == "localhost" or ipaddress.ip_address(name).is_loopback
    return False


def _json(content: object, status: int = 200) -> Response:
    text = to_json(content, inf_nan_mode="null", fallback=lambda array: array.tolist())
    return Response(text, status, _HEADERS, "application/json")
