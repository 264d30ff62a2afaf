"""The errors that reach a user as one message, with no traceback."""


class NowcastError(Exception):
    """Something the user can put right. The message names the place, the cause and the remedy."""


class MissingInputsError(NowcastError):
    """A model needs inputs that the data lack. A run skips that model with a note."""


class ServiceError(NowcastError):
    """A statistical service could not be reached, or sent something unusable."""


class NoDataError(NowcastError):
    """The home holds nothing from which a month could be nowcast."""


class DamageError(NowcastError):
    """A stored file no longer matches its hash."""
