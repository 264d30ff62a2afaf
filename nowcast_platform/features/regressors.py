"""Builds a target's regressors from a vintage: indices, and their trade-weighted counterparts."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from nowcast_platform.core.errors import listed
from nowcast_platform.core.months import Month, format_month
from nowcast_platform.core.panel import FLOW, PARTNER, REPORTER, Floats, Panel, carry_forward, from_month
from nowcast_platform.core.snapshot import EVERY_SERIES, TARGET
from nowcast_platform.features.weights import Weights
from nowcast_platform.reference.countries import matching_name
from nowcast_platform.targets.settings import Regressor, Scope, Target

DISCONTINUED_AFTER_MONTHS = 12
"""A series this far behind the others is left out, not carried forward."""


def build_regressors(
    target: Target, panel: Panel, variables: Mapping[str, Panel], weights: Mapping[Scope, Weights]
) -> tuple[dict[str, Floats], list[str]]:
    """Returns the regressors that the variables allow, in the rows of `panel`, and notes for the user.

    A variable with a regressor's name is taken as finished. One that the target does not know, such as
    a file's extra column, is a candidate.
    """
    regressors, notes = {}, list[str]()
    extras = [name for name in variables if name not in target.regressors and name not in target.indicators]
    for name in [*target.regressors, *extras]:
        recipe = target.regressors.get(name)
        if name in variables and (recipe is None or recipe.indicator != name):
            regressors[name] = _in_rows_of(panel, _evened(name, variables[name], notes))
        elif recipe and recipe.indicator in variables and (recipe.form == "own" or recipe.weights in weights):
            indicator = _evened(recipe.indicator, variables[recipe.indicator], notes)
            regressors[name] = _in_rows_of(panel, _derived(name, recipe, indicator, weights, notes))
    usable = {name: x for name, x in regressors.items() if name != TARGET and not np.isnan(x).all()}
    return usable, list(dict.fromkeys(notes))


def _evened(name: str, variable: Panel, notes: list[str]) -> Panel:
    """Ends every series in the month that most have reached, so one early country changes no other."""
    end = int(np.sort(variable.last)[(len(variable) - 1) // 2])
    stopped = variable.last < end - DISCONTINUED_AFTER_MONTHS
    if stopped.any():
        notes.append(f"{name} has stopped for {_listed(variable, stopped)}: left out")
        variable = variable.take(np.flatnonzero(~stopped))
    values = variable.values[:, : end - variable.start + 1]
    filled = carry_forward(values)
    if (gaps := (np.isnan(values) & ~np.isnan(filled)).any(axis=1)).any():
        notes.append(
            f"{name} has gaps up to {format_month(end)} for {_listed(variable, gaps)}: "
            "carried the last value forward"
        )
    return Panel(variable.keys, variable.start, filled)


def _derived(
    name: str, recipe: Regressor, indicator: Panel, weights: Mapping[Scope, Weights], notes: list[str]
) -> Panel:
    values = indicator.values
    if recipe.invert:
        values = 1 / np.where(values == 0, np.nan, values)
    if recipe.rebase or recipe.form != "own":
        values = rebased(values, indicator.start)
    if recipe.form == "own":
        return Panel(indicator.keys, indicator.start, values)

    shares = weights[recipe.weights]
    index = _rows(Panel(indicator.keys, indicator.start, values), shares.countries)
    lacking = np.isnan(index).any(axis=1) & np.nan_to_num(shares.shares).any(axis=(0, 1))
    if lacking.any():
        partners = ", ".join(np.array(shares.countries)[lacking])
        notes.append(
            f"{name}: {recipe.indicator} is lacking for {partners}: renormalised the weights over the rest"
        )
    star = foreign(index, indicator.start, shares)
    return Panel(
        pl.DataFrame({"series": shares.countries}),
        indicator.start,
        star if recipe.form == "foreign" else index / star,
    )


def _in_rows_of(panel: Panel, variable: Panel) -> Floats:
    if variable.names == [EVERY_SERIES]:
        values = variable.values
    elif panel.is_products and set(variable.names).isdisjoint(panel.names):
        values = _rows(variable, _importers(panel))
    else:
        values = _rows(variable, panel.names)
    return from_month(values, variable.start, panel.start)


def _importers(panel: Panel) -> list[str]:
    """Returns the buying country of each product series: its economy is what drives the flow."""
    reporter = pl.col(REPORTER) if REPORTER in panel.keys.columns else pl.lit("")
    exported = pl.col(FLOW).str.to_lowercase().str.starts_with("ex")
    return panel.keys.select(pl.when(exported).then(PARTNER).otherwise(reporter)).to_series().to_list()


def _rows(variable: Panel, names: Sequence[str]) -> Floats:
    """Returns the variable's row for each name, under any code of a country. NaN where it has none."""
    position = {matching_name(name): row for row, name in enumerate(variable.names)}
    padded = np.vstack([variable.values, np.full(variable.values.shape[1], np.nan)])
    return padded[[position.get(matching_name(name), -1) for name in names]]


def _listed(variable: Panel, chosen: np.ndarray | np.bool_) -> str:
    return listed([variable.names[row] for row in np.flatnonzero(chosen)])


def rebased(values: Floats, start: Month) -> Floats:
    """Returns each row as an index whose mean is 100 in the first calendar year that the row has."""
    years = (start + np.arange(values.shape[1])) // 12
    known = ~np.isnan(values)
    in_base = known & (years == years[known.argmax(axis=1)][:, None])
    total = np.where(in_base, values, 0).sum(axis=1, keepdims=True)
    return 100 * values * in_base.sum(axis=1, keepdims=True) / np.where(total == 0, np.nan, total)


def foreign(index: Floats, start: Month, weights: Weights) -> Floats:
    """Returns x*[i, t] = sum over j of w[year(t), i, j] x[j, t], with rows in the order of `countries`.

    Where partners have no value, the others' weights are scaled up to the same sum.
    """
    w = weights.of_years((start + np.arange(index.shape[1])) // 12)
    weighted = np.einsum("tij,jt->it", w, np.nan_to_num(index))
    covered = np.einsum("tij,jt->it", w, ~np.isnan(index))
    return weighted * w.sum(axis=2).T / np.where(covered > 0, covered, np.nan)
