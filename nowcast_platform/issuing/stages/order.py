"""Lists every stage of a draft, in order. A new step is one more `Stage` here."""

from collections.abc import Sequence

from nowcast_platform.issuing.drafts.draft import Draft, Stage
from nowcast_platform.issuing.stages import adjustment, country_nowcasts, inputs, quarter, signals, zone_sums
from nowcast_platform.issuing.stages import models as model_stages
from nowcast_platform.issuing.stages.movement import ids_on_path, issue_before, movement, nowcast_path
from nowcast_platform.issuing.stages.rules import RULES
from nowcast_platform.issuing.stages.track_record import issues_to_score, track_record
from nowcast_platform.targets.settings import Target
from nowcast_platform.warehouse.issues import Issue
from nowcast_platform.warehouse.parts import Tables


def stages_of(target: Target, models: Sequence[str] = ()) -> dict[str, Stage]:
    """Returns the target's stages by name, in order. `models` may add families to the target's own."""
    corrections = signals.STAGES if target.traits.takes_signals else []
    final = ["vintage", "correction" if corrections else "ensemble"]
    stages = [
        *inputs.STAGES,
        *model_stages.stages_for(list(dict.fromkeys([*target.models, *models]))),
        *corrections,
        Stage("track_record", "results", final, _track_record, depends=_ids_to_score),
        *([country_nowcasts.STAGE] if target.country_nowcasts else []),
    ]
    if RULES[target.traits].is_analysed:
        stages.append(Stage("movement", "results", final, _movement, depends=_id_before))
        stages.append(Stage("nowcast_path", "results", final, nowcast_path, depends=ids_on_path))
        stages += [*adjustment.STAGES, *quarter.STAGES, *[zone_sums.STAGE] * bool(target.zones)]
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
