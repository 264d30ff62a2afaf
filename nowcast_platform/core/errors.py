"""Defines the errors that reach a user as one message, with no traceback."""

from collections.abc import Sequence


class NowcastError(Exception):
    """The user can put this error right. Its message names the place, the cause and the remedy."""


class MissingInputsError(NowcastError):
    """A model needs inputs that the data lack. A run skips that model with a note."""


class ServiceError(NowcastError):
    """A statistical service could not be reached, or sent something unusable."""


class NoDataError(NowcastError):
    """The home holds nothing from which a month could be nowcast."""


class DamageError(NowcastError):
    """A stored file no longer matches its hash."""

    issue: str | None = None
    """This is the issue that the file was read for, as target/month.number."""


def listed(names: Sequence[str], most: int = 35) -> str:
    """Returns names for a message, cut short when there are very many."""
    shown = ", ".join(name if name.isprintable() else repr(name) for name in names[:most])
    return shown + (f" and {len(names) - most:,} more" if len(names) > most else "")
