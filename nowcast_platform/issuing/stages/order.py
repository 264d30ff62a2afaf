"""Lists every stage of a draft, in order. A new step is one more `Stage` here."""

from collections.abc import Sequence

from nowcast_platform.core.kinds import PRODUCTS, TOTALS
from nowcast_platform.issuing.drafts.draft import Draft, Stage
from nowcast_platform.issuing.stages import adjustment, country_nowcasts, inputs, signals
from nowcast_platform.issuing.stages import models as model_stages
from nowcast_platform.issuing.stages.movement import issue_before, movement
from nowcast_platform.issuing.stages.nowcast_path import ids_on_path, nowcast_path
from nowcast_platform.issuing.stages.track_record import issues_to_score, track_record
from nowcast_platform.targets.settings import Target
from nowcast_platform.warehouse.issues import Issue
from nowcast_platform.warehouse.parts import Tables


def stages_of(target: Target, models: Sequence[str] = ()) -> dict[str, Stage]:
    """Returns the target's stages by name, in order. `models` may add families to the target's own."""
    corrections, analyses = _OWN_STAGES[target.traits]
    final = ["vintage", "correction" if corrections else "ensemble"]
    stages = [
        *inputs.STAGES,
        *model_stages.stages_for(list(dict.fromkeys([*target.models, *models]))),
        *corrections,
        Stage("track_record", "results", final, _track_record, depends=_ids_to_score),
        *([country_nowcasts.STAGE] if target.country_nowcasts else []),
        *analyses,
    ]
    return {stage.name: stage for stage in stages}


def _movement(draft: Draft) -> Tables:
    """Explains why the nowcast moved since the last issue: revisions, each new figure and re-estimation."""
    nowcasts, effects = draft.headline_nowcasts("movement"), draft.read("correction", "signal_effects")
    return movement(draft.forecaster, signals.with_signals(draft), nowcasts, _issue_before(draft), effects)


def _issue_before(draft: Draft) -> Issue | None:
    return issue_before(draft.forecaster.timeline, draft.known, draft.published)


def _id_before(draft: Draft) -> object:
    return (issue := _issue_before(draft)) and issue.id


def _track_record(draft: Draft) -> Tables:
    """Sets the nowcasts of the last 12 published months beside their first releases."""
    model = draft.headline_model("track_record")
    scored = issues_to_score(draft.known, draft.published, model)
    return {"past_nowcasts": track_record(draft.forecaster, draft.known, model, scored)}


def _ids_to_score(draft: Draft) -> object:
    return [i.id for i in issues_to_score(draft.known, draft.published, draft.headline_model("track_record"))]


def has_analysis(target: Target, name: str) -> bool:
    return any(stage.name == name for stage in _OWN_STAGES[target.traits][1])


_ANALYSES = [
    Stage("movement", "results", ["vintage", "correction"], _movement, depends=_id_before),
    Stage("nowcast_path", "results", ["vintage", "correction"], nowcast_path, depends=ids_on_path),
    *adjustment.STAGES,
]
_OWN_STAGES = {TOTALS: (signals.STAGES, _ANALYSES), PRODUCTS: ([], [])}
"""Each kind of target has its own stages that correct the ensemble, and that analyse the result."""
