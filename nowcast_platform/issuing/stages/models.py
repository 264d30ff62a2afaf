"""Holds the stages that run the models: one for each family, the ensemble's history, and the ensemble."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import polars as pl

from nowcast_platform.core.errors import MissingInputsError
from nowcast_platform.core.months import Month, format_month, month_number, month_text, parse_month
from nowcast_platform.core.panel import series_names
from nowcast_platform.forecasting.forecast_file import packed, unpacked
from nowcast_platform.forecasting.forecaster import StoredMembers
from nowcast_platform.forecasting.rows import forecast_tables, stacked
from nowcast_platform.issuing.drafts.draft import Draft, Stage
from nowcast_platform.issuing.drafts.findings import findings, remarks_on
from nowcast_platform.issuing.stages import checks
from nowcast_platform.models.contract import Forecast, PastForecast
from nowcast_platform.models.ensemble.membership import members
from nowcast_platform.models.registry import MODELS
from nowcast_platform.warehouse.parts import Tables

_INPUTS = ("vintage", "regressors")


def stages_for(models: Sequence[str]) -> list[Stage]:
    families: dict[str, list[str]] = {}
    for model in models:
        if model != "ensemble":
            families.setdefault(MODELS[model].family, []).append(model)
    return [
        *(
            Stage(
                family,
                "models",
                _INPUTS,
                partial(_family, family),
                depends=partial(_models_of, family),
                prepare=partial(_fit, family),
                description=f"Nowcasts by {', '.join(named)}.",
            )
            for family, named in families.items()
        ),
        Stage("past_forecasts", "models", _INPUTS, past_forecasts, depends=_members, prepare=_fit_history),
        Stage(
            "ensemble",
            "results",
            [*_INPUTS, *families, "past_forecasts"],
            ensemble,
            [checks.plausible],
            depends=lambda draft: draft.models,
            prepare=partial(_fit, "ensemble"),
        ),
    ]


def _family(family: str, draft: Draft) -> Tables:
    made, skipped = _forecasts(draft, _models_of(family, draft), StoredMembers())
    notes, warnings = remarks_on(draft.known, made)
    of_ensemble = [model for model in made if model in members(draft.known.series, draft.known.request())]
    return forecast_tables(draft.known, made) | {
        "member_forecasts": _packed(made, of_ensemble),
        "findings": _findings(draft, skipped, notes, warnings),
    }


def _findings(draft: Draft, skipped: list[str], notes: list[str], warnings: list[str]) -> pl.DataFrame:
    """Returns the findings. A model skipped for a failed or frozen source is a loss; other skips are not."""
    known = draft.known
    failed = {state.input for state in known.source_states if state.has_failed}
    if known.frozen or failed - known.target.indicators_aside:
        return findings(notes, [*skipped, *warnings])
    return findings([*skipped, *notes], warnings)


def past_forecasts(draft: Draft) -> Tables:
    """Makes the members' forecasts of earlier months, each from what was known then, if they are new."""
    known, forecaster, tables = draft.with_regressors, draft.forecaster, []
    history = [then for then in forecaster.history(known) if then] if _members(draft) else []
    horizon, names = known.request().horizon, series_names(known.series.keys)
    row, step = np.indices((len(history), len(names), horizon)).reshape(3, -1)[1:]
    made_in = np.repeat([format_month(then.month) for then in history], len(names) * horizon)
    for model in _members(draft) if history else ():
        past = [forecaster.past_forecast(model, then, known, horizon) for then in history]
        columns = {
            "model": model,
            "series": names[row],
            "made_in": made_in,
            "horizon": step + 1,
            "last_published": np.repeat([each.last for each in past], horizon),
            "value": np.ravel([each.point for each in past]),
        }
        tables.append(pl.DataFrame(columns).with_columns(last_published=month_text(pl.col("last_published"))))
    return {"past_forecasts": stacked(tables)}


def ensemble(draft: Draft) -> Tables:
    """Combines the members, with weights and intervals learned from the errors known in the month."""
    made, skipped = _forecasts(draft, _models_of("ensemble", draft), _stored_members(draft))
    tables, (notes, warnings) = forecast_tables(draft.known, made), remarks_on(draft.known, made)
    if len(every_model := stacked([draft.nowcasts("ensemble"), tables["nowcasts"]])):
        problems = list(checks.plausible(draft.known, every_model))
    else:
        said = [note for stage in draft.stages["ensemble"].after for note in draft.findings(stage)["note"]]
        reasons = " ".join(note for note in [*said, *skipped] if note.startswith("Skipped "))
        problems = [checks.Problem(f"No model could run. {reasons.rstrip('.')}", blocks=True)]
    to_correct = list(made) if "correction" in draft.stages else []
    return tables | {
        "member_forecasts": _packed(made, to_correct),
        "findings": findings([*skipped, *notes], warnings, {checks.plausible.__name__: problems}),
    }


def _packed(made: Mapping[str, Forecast], models: Sequence[str]) -> pl.DataFrame:
    return pl.DataFrame({"model": models, "body": [packed(made[model]) for model in models]})


def _forecasts(
    draft: Draft, models: Sequence[str], stored: StoredMembers
) -> tuple[dict[str, Forecast], list[str]]:
    """Returns the forecasts that the data allow, and a note for each model that they do not."""
    made, skipped = {}, []
    for model in models:
        known = draft.with_regressors
        try:
            made[model] = draft.forecaster.forecast(model, known, known.request(explain=True), stored)
        except MissingInputsError as error:
            skipped.append(f"Skipped {model}: {error}")
    return made, skipped


def _stored_members(draft: Draft) -> StoredMembers:
    stored = [draft.read(stage, "member_forecasts") for stage in draft.stages["ensemble"].after]
    now = {model: unpacked(body) for model, body in pl.concat(stored).select("model", "body").iter_rows()}
    rows = draft.read("past_forecasts", "past_forecasts").with_columns(
        last_published=month_number(pl.col("last_published"))
    )
    past: dict[tuple[str, Month], PastForecast] = {}
    shape = (len(draft.known.series), -1)
    for (model, made_in), own in rows.partition_by("model", "made_in", as_dict=True).items():
        last, point = (own[name].to_numpy().reshape(shape) for name in ("last_published", "value"))
        past[str(model), parse_month(str(made_in))] = PastForecast(last[:, 0].astype(np.int64), point)
    return StoredMembers(now, past)


def _models_of(family: str, draft: Draft) -> list[str]:
    return [model for model in draft.models if MODELS[model].family == family]


def _members(draft: Draft) -> Sequence[str]:
    return members(draft.known.series, draft.known.request()) if "ensemble" in draft.models else ()


def _fit(family: str, drafts: Sequence[Draft]) -> None:
    tasks = []
    for draft in drafts:
        models, known = _models_of(family, draft), draft.with_regressors
        tasks += draft.forecaster.tasks(models, known, known.request(explain=True))
    # A member that is not published is not explained, and one that is published is already stored.
    drafts[0].forecaster.prepare([t for t in tasks if MODELS[t.model].family == family], f"Fitting {family}")


def _fit_history(drafts: Sequence[Draft]) -> None:
    tasks = [t for draft in drafts if _members(draft) for t in draft.forecaster.history_tasks(draft.known)]
    drafts[0].forecaster.prepare(tasks, "Past forecasts, for the ensemble's weights")
