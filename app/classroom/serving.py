"""Listening on an address, and telling the teacher what it is."""

import errno
import ipaddress
import socket
import threading
import webbrowser
from contextlib import suppress
from pathlib import Path

import uvicorn

from bmiflow.classroom.routes import application
from bmiflow.classroom.watching import Watcher
from bmiflow.console import say
from bmiflow.data.errors import InputError


def serve(model: Path | None, host: str, port: int, *, browser: bool) -> None:
    """Serve until interrupted."""
    with _listen(host, port) as listener:
        address, port = listener.getsockname()[:2]
        bound = ipaddress.ip_address(address)
        app = application(Watcher(model, say), local_only=bound.is_loopback)
        url = _url("127.0.0.1" if bound.is_unspecified else address, port)
        say(f"The classroom is at {url} (Ctrl+C stops it)")
        if bound.is_unspecified:
            say(f"Students open {_url(socket.gethostname(), port)} or this computer's IP address.")
        if not bound.is_loopback:
            say("There is no password: anyone on this network can see and run the model.")
        if browser:  # a browser in the terminal would not return
            threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()
        config = uvicorn.Config(
            app, log_level="error", lifespan="off", ws="none", timeout_graceful_shutdown=2
        )
        with suppress(KeyboardInterrupt):
            uvicorn.Server(config).run([listener])


def _listen(host: str, port: int) -> socket.socket:
    cure = "Give an address of this computer, or 0.0.0.0 for all of them."
    if not host.strip():
        raise InputError("--host is empty", cure)
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server(
            (host, port), family=family, backlog=1024, dualstack_ipv6=host == "::"
        )
    except (OSError, TypeError, ValueError) as error:
        if getattr(error, "errno", None) in (errno.EADDRINUSE, errno.EACCES):
            cure = "Stop the program that is using it, or choose another with --port."
            raise InputError(f"port {port} is in use or not allowed", cure) from None
        raise InputError(f"cannot listen on '{host}'", cure) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _url(host: str, port: int) -> str:
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"
