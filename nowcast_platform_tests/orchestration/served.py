"""`nowcast ui` as a real process, and what its GraphQL interface says."""

import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from typing import NamedTuple

import dagster as dg
import requests

from nowcast_platform.orchestration.launch import instance_folder
from nowcast_platform_tests.small_home import write_target

BUILT_IN = ("extra_eu_imports", "extra_eu_exports", "intra_eu_exports", "intra_eu_imports")
NEVER_FETCHED = "[indicators.target]\npublication_lag = 2"
LOCATION = "nowcast_platform.definitions"


def until(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not (outcome := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.5)
    return outcome


def answers(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
        return True


class Served(NamedTuple):
    instance: dg.DagsterInstance
    url: str

    def ask(self, query, **variables):
        reply = requests.post(f"{self.url}/graphql", json={"query": query, "variables": variables}).json()
        assert "errors" not in reply, reply
        return next(iter(reply["data"].values()))

    def asset(self, key, fields):
        node = f"assetNodeOrError(assetKey: {{path: $key}}) {{... on AssetNode {{{fields}}}}}"
        return self.ask(f"query($key: [String!]!) {{{node}}}", key=key.split("/"))

    def stale(self, keys, month):
        """Returns the assets that the UI marks as unsynced."""
        fields = f'staleCauses(partition: "{month}") {{reason dependency {{path}}}}'
        causes = {key: self.asset(key, fields)["staleCauses"] for key in keys}
        print(month, {key: own for key, own in causes.items() if own})  # pytest shows it after a failure
        return {key for key in keys if causes[key]}

    def check(self, key, name):
        """Returns the status and the words that the UI shows for a check."""
        fields = "name executionForLatestMaterialization {status evaluation {description}}"
        checks = self.asset(key, f"assetChecksOrError {{... on AssetChecks {{checks {{{fields}}}}}}}")
        (own,) = (each for each in checks["assetChecksOrError"]["checks"] if each["name"] == name)
        shown = own["executionForLatestMaterialization"]
        return shown["status"], (shown["evaluation"] or {}).get("description")

    def finished_runs(self):
        runs = [run for run in self.instance.get_runs() if run.is_finished]
        return sorted((run.tags.get("dagster/sensor_name", "by hand"), run.status.name) for run in runs)


@contextmanager
def served(home):
    for name in BUILT_IN:  # so that only the small target follows the services
        write_target(home.path, NEVER_FETCHED, name)
    write_target(home.path, f'kind = "products"\n{NEVER_FETCHED}', "eu_products")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    command = [sys.executable, "-c", "from nowcast_platform.cli.main import main; main()", "ui"]
    command += ["--home", str(home.path), "--port", str(port)]
    with dg.DagsterInstance.from_config(str(instance_folder(home))) as instance:
        environment = {**os.environ, "NOWCAST_SENSOR_SECONDS": "5"}
        process = subprocess.Popen(command, cwd=home.path.parent, env=environment)
        try:
            until(lambda: answers(port))
            yield Served(instance, f"http://127.0.0.1:{port}")
        finally:
            process.terminate()
            process.wait(60)
