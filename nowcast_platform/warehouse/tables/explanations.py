"""Declares the tables of an issue that explain its nowcasts, and what its signals added to them."""

from dataclasses import replace

from nowcast_platform.warehouse.columns import (
    BY_MODEL,
    HORIZON,
    LAG,
    MODEL,
    MONTH,
    OF_FIT,
    OF_ISSUE,
    QUANTILES,
    REGRESSOR,
    SERIES,
    SIGNAL,
    numbers,
)
from nowcast_platform.warehouse.declaration import DAY, FLAG, TEXT, WHOLE, Column, Table

_TABLES = [
    Table(
        "ensemble_weights",
        "Each member's weight in the ensemble. A null series means every series.",
        [*OF_FIT, HORIZON, Column("member", TEXT, "The member model")],
        numbers(weight="From 0 to 1"),
    ),
    Table(
        "calibration",
        "How the ensemble's intervals were made. A null series means every series.",
        [*OF_FIT, HORIZON],
        [
            Column("method", TEXT, "The method"),
            Column("errors", WHOLE, "The number of past errors behind them"),
        ],
    ),
    Table(
        "tramo_models",
        "The model that TRAMO chose, with its residual diagnostics.",
        OF_FIT,
        [
            Column("log", FLAG, "Whether the series is modelled in logs"),
            Column("p", WHOLE, "Autoregressive order"),
            Column("d", WHOLE, "Differences"),
            Column("q", WHOLE, "Moving-average order"),
            Column("seasonal_p", WHOLE, "Seasonal autoregressive order"),
            Column("seasonal_d", WHOLE, "Seasonal differences"),
            Column("seasonal_q", WHOLE, "Seasonal moving-average order"),
            Column("description", TEXT, "The model in words"),
            Column("observations", WHOLE, "Months fitted"),
            *numbers(
                sigma="Residual standard error",
                bic="TRAMO's BIC",
                log_likelihood="The exact log-likelihood",
                ljung_box_p="p-value of no residual autocorrelation",
                normality_p="p-value of normal residuals (Jarque-Bera)",
                heteroskedasticity_p="p-value of constant residual variance",
            ),
            Column("summary", TEXT, "The statsmodels summary"),
        ],
    ),
    Table(
        "tramo_terms",
        "The coefficients of each TRAMO model.",
        [*OF_FIT, Column("term", TEXT, "The term; an outlier is its type and month")],
        [
            Column("kind", TEXT, "arma, mean, regressor, calendar, outlier or missing"),
            *numbers(coefficient="On the model's scale", standard_error="Its standard error"),
        ],
    ),
    Table(
        "tramo_contributions",
        "What each regression term adds to a TRAMO nowcast.",
        [*OF_FIT, HORIZON, Column("term", TEXT, "The term")],
        numbers(contribution="Its effect less that in the last published month, on the model's scale"),
    ),
    Table(
        "sable_steps",
        "How SABLE reached each nowcast.",
        [*OF_FIT, HORIZON],
        [
            *numbers(
                last="Candidate: the last value",
                seasonal="Candidate: the same month a year before",
                mean_3="Candidate: the mean of three months",
                mean_6="Candidate: the mean of six months",
                drift="Candidate: the last value with its drift",
                seasonal_trend="Candidate: trend times season",
                same_month="Candidate: the median of the same month in three years",
                anchor="The median of the candidates",
                correction="The Huber correction, in logs",
            ),
            Column("guard", TEXT, "The guard that acted, if any"),
        ],
    ),
    Table(
        "sable_regressors",
        "The lagged regressors that SABLE selected.",
        [*OF_ISSUE, MODEL, REGRESSOR, LAG],
        numbers(spearman="Rank correlation with the target"),
    ),
    Table(
        "threedx_parameters",
        "The weights that 3DX chose.",
        OF_FIT,
        numbers(
            alpha="How fast the weight falls with age",
            alpha_seasonal="How fast it falls with the distance from the same month of the year",
            alpha_seasonal_decay="How fast it falls with the age in years",
            loss="The training loss",
        ),
    ),
    Table(
        "nbeats_components",
        "Trend and season from N-BEATS's interpretable stacks.",
        [*OF_FIT, HORIZON],
        numbers(trend="In the target's unit", season="In the target's unit"),
    ),
]
TABLES = [replace(table, split_by=BY_MODEL) for table in _TABLES]
_TITLE = Column("title", TEXT, "The same in words")

SIGNAL_TABLES = [
    Table(
        "signal_states",
        "How far each signal reached on the day of the issue.",
        [*OF_ISSUE, SIGNAL],
        [
            _TITLE,
            Column("state", TEXT, "current; late, if its rule promised more; or missing, if nothing is out"),
            Column("last_period", TEXT, "Its newest day or month"),
            Column("released", DAY, "The day on which that came out"),
        ],
    ),
    Table(
        "signal_effects",
        "The correction by signal. The effects add up to ensemble less ensemble_uncorrected.",
        [
            *OF_FIT,
            HORIZON,
            SIGNAL._replace(description="The signal, or starting_level for the part that is no signal's own"),
        ],
        [_TITLE, *numbers(effect="In the target's unit")],
    ),
    Table(
        "news",
        "What each new figure did to the headline nowcast since the issue before. The effects of all the "
        "rows of a series and month add up to the change in the table movement.",
        [*OF_ISSUE, SERIES, MONTH, Column("position", WHOLE, "From 1, in the order of the account")],
        [
            Column(
                "kind",
                TEXT,
                "release; new_signal, for one that the issue before did not use; revisions; re_estimation; "
                "or unsplit, if the two issues' data cannot be compared",
            ),
            SIGNAL._replace(description="The signal, target or regressors; null for the last three kinds"),
            _TITLE,
            Column("period", TEXT, "The month that the figure is for, or its first and last day"),
            Column("released", DAY, "The day on which a signal's figure came out"),
            Column("figure", TEXT, "The series that expected and actual belong to"),
            *numbers(
                expected="What was expected before the figure came, in its own unit",
                actual="What came",
                effect="What it did to the nowcast, in the target's unit",
            ),
        ],
    ),
    Table(
        "nowcast_path",
        "The headline nowcast of the issue's own month, in each issue of that month up to this one.",
        [*OF_ISSUE, SERIES, Column("position", WHOLE, "From 1, the earliest")],
        [
            Column("made_by", WHOLE, "The issue that made the nowcast; null for this one"),
            Column("as_of", DAY, "The day whose knowledge it used"),
            *numbers(value="The nowcast", uncorrected="The same without signals; null if it had none"),
            *(column for column in QUANTILES if column.name in ("q0.025", "q0.975")),
        ],
    ),
]
