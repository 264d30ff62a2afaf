"""Checks the models that a run or a backtest names."""

from collections.abc import Sequence

from nowcast_platform.models import registry
from nowcast_platform.targets.settings import UNCORRECTED, Target

TARGETS_OWN_MODELS = "default"


def chosen_models(target: Target, names: Sequence[str] = ()) -> list[str]:
    """Returns the named models, each checked. `default`, or no name, stands for the target's own."""
    stands_for = {TARGETS_OWN_MODELS: target.models, UNCORRECTED: ["ensemble"]}
    groups = [stands_for.get(name, [name]) for name in names or [TARGETS_OWN_MODELS]]
    models = list(dict.fromkeys(model for group in groups for model in group))
    for model in models:
        registry.lookup(model)
    return models


def why_no_model(target: Target, names: Sequence[str]) -> str | None:
    """Returns why a run of every target skips this one before its long fetch, if no model would run."""
    models = chosen_models(target, names)
    if (
        not target.traits.is_large
        or target.declared
        or not all(registry.lookup(m).needs_lags for m in models)
    ):
        return None
    return f"Skipped {target.name}: it declares no regressors for {', '.join(models)}."
