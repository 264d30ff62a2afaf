"""Holds the stages that turn a vintage into what the models are given."""

from collections.abc import Sequence
from dataclasses import replace

from nowcast_platform.core.source_states import state_rows
from nowcast_platform.issuing.drafts.draft import Draft, Stage
from nowcast_platform.issuing.drafts.findings import findings
from nowcast_platform.issuing.drafts.input_tables import (
    history_rows,
    regressor_rows,
    weight_rows,
    weights_from,
)
from nowcast_platform.issuing.stages import checks
from nowcast_platform.issuing.stages.rules import RULES
from nowcast_platform.warehouse.parts import Tables


def vintage(draft: Draft) -> Tables:
    """Finds what was known in the month: fetched, stored earlier, or reconstructed from a later vintage."""
    known = draft.known
    return {
        "inputs": draft.forecaster.timeline.inputs(known),
        "source_states": state_rows(known.source_states),
        "history": history_rows(known),
        "names": RULES[known.series.kind].name_rows(known, draft.forecaster.timeline),
        "findings": findings(known.notes, known.warnings, _problems(draft, checks.VINTAGE_CHECKS)),
    }


def _what_was_known(draft: Draft) -> object:
    """Returns all that the vintage's stage depends on. The day decides how fresh a live fetch is."""
    known, timeline = draft.known, draft.forecaster.timeline
    return timeline.inputs(known), known.source_states, known.mode == "live" and timeline.today


def trade_weights(draft: Draft) -> Tables:
    """Works out each partner's share of a country's exports plus imports, year by year."""
    problems = _problems(draft, checks.WEIGHT_CHECKS)
    return {"trade_weights": weight_rows(draft.known), "findings": findings(problems=problems)}


def regressors(draft: Draft) -> Tables:
    """Makes the X* regressors: partners' output, prices and exchange rates under the trade weights."""
    known = replace(
        draft.known, weights=weights_from(draft.read("trade_weights", "trade_weights"), draft.known)
    )
    return {"regressors": regressor_rows(known), "findings": findings(known.regressor_notes)}


def _problems(draft: Draft, chosen: Sequence[checks.InputCheck]) -> dict[str, list[checks.Problem]]:
    return {check.__name__: list(check(draft.known, draft.forecaster.timeline)) for check in chosen}


STAGES = [
    Stage("vintage", "inputs", [], vintage, checks.VINTAGE_CHECKS, depends=_what_was_known),
    Stage("trade_weights", "features", ["vintage"], trade_weights, checks.WEIGHT_CHECKS),
    Stage("regressors", "features", ["vintage", "trade_weights"], regressors),
]
