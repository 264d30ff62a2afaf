"""Starts `nowcast ui` on a home, and fails unless it serves that home's assets and runs."""

import json
import socket
import subprocess
import sys
import time
from contextlib import suppress
from urllib.request import ProxyHandler, Request, build_opener

QUERY = "{ assetNodes { id } runsOrError { ... on Runs { results { status } } } }"
PATIENCE_SECONDS = 180


def ask(port: int) -> dict:
    body = json.dumps({"query": QUERY}).encode()
    request = Request(f"http://127.0.0.1:{port}/graphql", body, {"Content-Type": "application/json"})
    with build_opener(ProxyHandler({})).open(request, timeout=30) as reply:
        return json.load(reply)["data"]


def serves_assets(command: str, home: str) -> bool:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    ui = subprocess.Popen([command, "ui", "--home", home, "--port", str(port)], stdout=subprocess.DEVNULL)
    try:
        deadline = time.monotonic() + PATIENCE_SECONDS
        while ui.poll() is None and time.monotonic() < deadline:
            with suppress(OSError):
                answer = ask(port)
                return bool(answer["assetNodes"] and answer["runsOrError"]["results"])
            time.sleep(1)
        return False
    finally:
        ui.terminate()
        ui.wait()


if __name__ == "__main__":
    sys.exit(0 if serves_assets(*sys.argv[1:]) else "The UI did not serve the home's assets and runs.")
