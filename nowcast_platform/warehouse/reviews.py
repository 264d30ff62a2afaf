"""A review is a record beside an issue or a vintage that holds, approves or withdraws it."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from nowcast_platform.warehouse import store
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.records import Action, ReviewRecord

_SEPARATOR = "~"


@dataclass(frozen=True)
class Review:
    """Its entry's name says what was done to what, so that no file is read to learn what stands."""

    entry: store.Entry

    @property
    def action(self) -> str:
        return self.entry.name.partition(_SEPARATOR)[0]

    @cached_property
    def record(self) -> ReviewRecord:
        return ReviewRecord.of(self.entry.record)


def reviews(home: Home, target: str) -> dict[str, tuple[Review, ...]]:
    """Returns the reviews of each issue and vintage that has any, oldest first."""
    found: dict[str, tuple[Review, ...]] = {}
    for entry in store.entries(home, target, "reviews"):
        subject = entry.name.partition(_SEPARATOR)[2]
        found[subject] = (*found.get(subject, ()), Review(entry))
    return found


def set_aside(home: Home, target: str) -> set[str]:
    """Returns the ids of the issues and vintages that are held or withdrawn."""
    return {subject for subject, own in reviews(home, target).items() if own[-1].action != "approved"}


def add_reviews(
    home: Home, staging: Path, target: str, action: Action, reasons: dict[str, str], actor: str
) -> None:
    """Stores a review of each subject in `reasons`, all or none. `staging` comes from `Home.writing`."""
    common = {"target": target, "action": action, "actor": actor, "stored_at": store.utc_now()}
    batch = [
        store.NewEntry(
            f"{action}{_SEPARATOR}{subject}",
            ReviewRecord.model_validate({"subject": subject, "reason": reason, **common}),
        )
        for subject, reason in reasons.items()
    ]
    store.append(home, staging, target, "reviews", batch)
