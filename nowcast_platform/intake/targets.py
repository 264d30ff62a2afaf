"""A home's targets, checked against the models that exist."""

from nowcast_platform.core.errors import NowcastError
from nowcast_platform.models import registry
from nowcast_platform.targets.catalog import load_target
from nowcast_platform.targets.settings import Target
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.switched_on import bulletins_on, targets_on


def checked_target(home: Home, name: str) -> Target:
    """Returns the target, if every model that its file names exists."""
    target = load_target(name, home.path)
    if not target.models:
        raise NowcastError(f"The target {name} names no model.")
    for model in [*target.models, *target.entries.values(), *target.settings]:
        if model not in registry.MODELS:
            known = ", ".join(registry.MODELS)
            raise NowcastError(f"The target {name} names the unknown model {model!r}. Choose from: {known}.")
    return target


def chosen_targets(home: Home, name: str) -> list[Target]:
    """Returns the targets, totals first: products take far longer, and may use their nowcasts."""
    names = targets_on(home) if name == "all" else [name]
    return sorted((checked_target(home, each) for each in names), key=lambda target: target.traits.is_large)


def targets_of_flows(home: Home) -> list[Target]:
    """Returns the targets of the bulletins that are on which each take one flow of a file."""
    names = dict.fromkeys(name for bulletin in bulletins_on(home) for name in bulletin.flows)
    return [target for name in names if (target := load_target(name, home.path)).file.flow]
