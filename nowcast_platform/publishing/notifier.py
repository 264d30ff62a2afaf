"""Hands messages to one Apprise URL, in a process of its own.

Apprise and the libraries under it log URLs, and some wait without limit. A process can be silenced and ended.
"""

import json
import subprocess
import sys
import time
from collections.abc import Sequence

SENT = "sent"
SLOW = "It did not answer in time."
_INVALID = "Apprise cannot use this URL."
_FAILED = "It could not be reached, or refused the message."
_SECONDS_UNTIL_SLOW = 3
_MOST_SECONDS = 15


def deliver(url: str, messages: Sequence[tuple[str, str]]) -> tuple[int, str | None]:
    """Returns how many of the titles and bodies were delivered, and why the next one was not."""
    try:
        printed = subprocess.run(
            [sys.executable, "-P", __file__],
            input=json.dumps([url, messages]).encode(),  # other users could read an argument
            capture_output=True,
            timeout=_MOST_SECONDS,
            check=False,
        ).stdout
        otherwise = "Apprise stopped unexpectedly."
    except subprocess.TimeoutExpired as late:
        printed, otherwise = late.stdout or b"", SLOW
    except OSError as error:
        return 0, f"Apprise could not be started: {error.strerror}."
    lines = printed.decode(errors="replace").splitlines()
    cause = next((known for known in (SLOW, _INVALID, _FAILED) if known in lines), otherwise)
    return lines.count(SENT), None if lines.count(SENT) == len(messages) else cause


def _send(url: str, messages: Sequence[tuple[str, str]]) -> None:
    import apprise

    notifier = apprise.Apprise()
    if not notifier.add(url):
        print(_INVALID)
        return
    for title, body in messages:
        began = time.monotonic()
        if not notifier.notify(body, title, body_format=apprise.NotifyFormat.TEXT):
            print(SLOW if time.monotonic() - began > _SECONDS_UNTIL_SLOW else _FAILED)
            return
        print(SENT, flush=True)


if __name__ == "__main__":
    _send(*json.load(sys.stdin))
