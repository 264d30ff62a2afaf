"""Names the four targets that together make up the trade of the EU's countries."""

from typing import Literal, NamedTuple


class Flow(NamedTuple):
    scope: Literal["extra_eu", "intra_eu"]
    item: Literal["exports", "imports"]


FLOWS = {
    "extra_eu_exports": Flow("extra_eu", "exports"),
    "extra_eu_imports": Flow("extra_eu", "imports"),
    "intra_eu_exports": Flow("intra_eu", "exports"),
    "intra_eu_imports": Flow("intra_eu", "imports"),
}
"""The flow of each target, by the target's name."""
