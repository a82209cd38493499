"""Serving the viewer's page to this computer alone, with no use of the network."""

import errno
import json
import os
import socket
import warnings
from collections.abc import Callable, Mapping
from importlib import metadata

from cryptfate.moran.errors import InputError

# Solara imports the page by name, so what it opens with travels in the environment.
OPENING_VARIABLE = "CRYPTFATE_VIEW"
UNTITLED = "cryptfate"

_LOOPBACK = "127.0.0.1"
_NEEDED = ("solara", "solara-assets", "ipyvuetify")
_SOLARA_SETTINGS = {
    "SOLARA_APP": "cryptfate.viewer.page",
    "SOLARA_MODE": "production",  # development mode watches files, and reports to solara.dev
    "SOLARA_TELEMETRY_MIXPANEL_ENABLE": "false",
    "SOLARA_TELEMETRY_SERVER_USER_ID": "none",  # or it writes one to the user's home
    "SOLARA_ASSETS_PROXY": "true",  # scripts and fonts come from solara-assets,
    "SOLARA_ASSETS_CDN": "offline:",  # and one that is missing there is not fetched
    "SOLARA_KERNEL_CULL_TIMEOUT": "5m",
    "SOLARA_THEME_SHOW_BANNER": "false",
    "SOLARA_THEME_LOADER": "plain",
    "SOLARA_THEME_TITLE": "cryptfate",
}


def serve(opening: Mapping[str, object], port: int, on_ready: Callable[[str], None]) -> None:
    """Serve until interrupted. `on_ready` gets the page's address."""
    _check_installed()
    with _listen(port) as listener:
        os.environ.update(_SOLARA_SETTINGS | {OPENING_VARIABLE: json.dumps(opening)})
        # Solara reads its settings on import.
        import uvicorn
        from solara.server.starlette import app
        from starlette.middleware.trustedhost import TrustedHostMiddleware

        warnings.filterwarnings("ignore", "Cookies with samesite")  # it concerns embedded pages
        # The check of the host's name keeps out a web page that has pointed its own name here.
        local_app = TrustedHostMiddleware(app, allowed_hosts=[_LOOPBACK, "localhost"])
        config = uvicorn.Config(local_app, log_level="error", timeout_graceful_shutdown=1)
        on_ready(f"http://{_LOOPBACK}:{listener.getsockname()[1]}")
        uvicorn.Server(config).run([listener])


def _check_installed() -> None:
    try:
        versions = {name: metadata.version(name) for name in _NEEDED}
    except metadata.PackageNotFoundError as missing:
        fault = f"{missing.name} is not installed"
    else:
        if int(versions["ipyvuetify"].split(".")[0]) < 3:
            return
        fault = f"ipyvuetify {versions['ipyvuetify']} is too new for it"
    raise InputError(
        f'The viewer needs the "view" extra: {fault}. In your copy of the cryptfate repository, '
        'run: pip install ".[view]"'
    )


def _listen(port: int) -> socket.socket:
    try:
        return socket.create_server((_LOOPBACK, port))
    except OSError as error:
        fault = "is in use" if error.errno == errno.EADDRINUSE else "may not be used"
        raise InputError(
            f"port = {port} {fault}; give another with --port, or --port 0 for any free one."
        ) from None
