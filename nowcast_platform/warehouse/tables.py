"""Every stored table. Columns may be added in a later release, never renamed or removed."""

from nowcast_platform.warehouse.declaration import BYTES, FLAG, NUMBER, TEXT, TIME, WHOLE, Column, Table

_TARGET = Column("target", TEXT, "The target's name")
_VINTAGE = Column("vintage", TEXT, "The vintage: its month or kind, then the start of its content hash")
_SERIES = Column("series", TEXT, "A country code, a product's keys joined by a bar, or a total")
_MONTH = Column("month", TEXT, "The month that the value is for, as YYYY-MM")
_MODEL = Column("model", TEXT, "The model's name")
_HORIZON = Column("horizon", WHOLE, "Months since the series' last published value")
_MODE = Column("mode", TEXT, "live, cached, or reconstructed (pseudo-real-time: it holds later revisions)")
_SIMULATED = Column("simulated", FLAG, "Whether the data are simulated")
_STORED_AT = Column("stored_at", TIME, "When it was stored, in UTC")
_YEAR = Column("year", WHOLE, "The calendar year")
_REPORTER = Column("reporter", TEXT, "The reporting country")
_PARTNER = Column("partner", TEXT, "Its partner")
_SCOPE = Column("scope", TEXT, "The partners: all (35 countries), extra_eu (8) or intra_eu (27)")
_WEIGHT = Column("weight", NUMBER, "The partner's share of the reporter's trade, from 0 to 1")
_REGRESSOR = Column("regressor", TEXT, "The regressor's name")
_LAG = Column("lag", WHOLE, "In months; null when the series does without the regressor")
_QUANTILES = [
    Column(f"q{level}", NUMBER, f"The {level} quantile, where the model gives one")
    for level in (0.005, 0.025, 0.165, 0.25, 0.5, 0.75, 0.835, 0.975, 0.995)
]


def _numbers(**descriptions: str) -> list[Column]:
    return [Column(name, NUMBER, text) for name, text in descriptions.items()]


_OF_VINTAGE = [_TARGET, _VINTAGE]
VINTAGE_TABLES = [
    Table(
        "vintages",
        "Everything fetched, imported or selected. A vintage never changes.",
        _OF_VINTAGE,
        [
            Column("kind", TEXT, "data, weights, trade (bilateral) or lags"),
            Column("month", TEXT, "The month in which it was known; null for a table that serves any month"),
            Column("fetched_on", TEXT, "The day of the fetch, as YYYY-MM-DD; null when not fetched"),
            Column("origin", TEXT, "The services, or the file's name"),
            _STORED_AT,
            Column("content_hash", TEXT, "SHA-256 of its tables"),
            _SIMULATED,
            Column("notes", TEXT, "What the source reported, one note a line"),
        ],
    ),
    Table(
        "observations",
        "Monthly values as delivered: raw indicators, or a workbook's finished regressors.",
        [*_OF_VINTAGE, Column("variable", TEXT, "target, an indicator or a regressor"), _SERIES, _MONTH],
        [Column("value", NUMBER, "Null when missing"), Column("flag", TEXT, "The service's status letters")],
    ),
    Table(
        "products",
        "Monthly trade by product. In a month that the reporter has published, no row means no trade.",
        [
            *_OF_VINTAGE,
            _REPORTER,
            _PARTNER,
            Column("flow", TEXT, "Export or Import"),
            Column("product", TEXT, "The four-digit HS heading"),
            _MONTH,
        ],
        _numbers(value="In the target's unit"),
    ),
    Table(
        "bilateral_trade",
        "Annual trade between the 35 countries.",
        [*_OF_VINTAGE, _YEAR, _REPORTER, _PARTNER],
        _numbers(exports="From reporter to partner; US dollars when fetched", imports="The other way"),
    ),
    Table(
        "imported_weights",
        "Imported weight tables, as given.",
        [*_OF_VINTAGE, _SCOPE, _YEAR, _REPORTER, _PARTNER],
        [_WEIGHT],
    ),
    Table("lag_tables", "Imported and selected lag tables.", [*_OF_VINTAGE, _SERIES, _REGRESSOR], [_LAG]),
    Table(
        "replies",
        "The services' raw replies behind a fetched vintage.",
        [*_OF_VINTAGE, Column("url", TEXT, "The request")],
        [Column("body", BYTES, "The reply")],
    ),
]

_OF_ISSUE = [
    _TARGET,
    Column("nowcast_month", TEXT, "The month of the run, as YYYY-MM"),
    Column("issue", WHOLE, "1 for that month's first run, 2 for its first rerun, and so on"),
]
_OF_FIT = [*_OF_ISSUE, _MODEL, _SERIES]
ISSUE_TABLES = [
    Table(
        "issues",
        "Each published run, with what it was made from.",
        _OF_ISSUE,
        [
            _STORED_AT,
            _MODE,
            _VINTAGE,
            Column("lag_table", TEXT, "The vintage of the lag table; null for the lags in the settings"),
            Column("weight_tables", TEXT, "The vintages behind the trade weights, separated by commas"),
            Column("settings", TEXT, "The target's settings, as JSON"),
            Column("version", TEXT, "The version of Nowcast Platform"),
            _SIMULATED,
        ],
    ),
    Table(
        "nowcasts",
        "Every model's nowcast of each unpublished month up to the month of the run.",
        [*_OF_FIT, _MONTH],
        [
            Column(
                "value",
                NUMBER,
                "The model's point: for the ensemble the median, or for products the sMAPE point",
            ),
            *_QUANTILES,
            *_numbers(
                value_median="The median, where the model has a point for each loss",
                value_mean="The mean, likewise",
                value_msre="The best point under MSRE, likewise",
                value_smape="The best point under sMAPE, likewise",
                value_reconciled="The product ensemble's point that adds up over the hierarchy",
            ),
            _HORIZON,
            Column("is_total", FLAG, "Whether the row is a sum of other series"),
            Column("fallback", FLAG, "Whether a simpler model stood in"),
            Column("note", TEXT, "What the model reported for this series"),
            _MODE,
            _VINTAGE,
            _SIMULATED,
        ],
    ),
    Table(
        "notes",
        "What a reader of the run should know: warnings, filled values, skipped models.",
        [*_OF_ISSUE, Column("note", TEXT, "The note")],
        [Column("warning", FLAG, "Whether it bears on how far the nowcasts can be trusted")],
    ),
    Table(
        "trade_weights",
        "The trade weights known to the run. A workbook's finished regressors were made before it.",
        [*_OF_ISSUE, _SCOPE, _YEAR, _REPORTER, _PARTNER],
        [_WEIGHT, Column("carried_forward", FLAG, "Whether an earlier year stands in")],
    ),
    Table(
        "regressors",
        "The regressors that the run's models were given, unlagged. None for a product target.",
        [*_OF_ISSUE, _REGRESSOR, _SERIES, _MONTH],
        [Column("value", NUMBER, "The value"), _LAG],
    ),
    Table(
        "ensemble_weights",
        "Each member's weight in the ensemble. A null series means every series.",
        [*_OF_FIT, _HORIZON, Column("member", TEXT, "The member model")],
        _numbers(weight="From 0 to 1"),
    ),
    Table(
        "calibration",
        "How the ensemble's intervals were made. A null series means every series.",
        [*_OF_FIT, _HORIZON],
        [
            Column("method", TEXT, "The method"),
            Column("errors", WHOLE, "The number of past errors behind them"),
        ],
    ),
    Table(
        "tramo_models",
        "The model that TRAMO chose, with its residual diagnostics.",
        _OF_FIT,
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
            *_numbers(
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
        [*_OF_FIT, Column("term", TEXT, "The term; an outlier is its type and month")],
        [
            Column("kind", TEXT, "arma, mean, regressor, calendar, outlier or missing"),
            *_numbers(coefficient="On the model's scale", standard_error="Its standard error"),
        ],
    ),
    Table(
        "tramo_contributions",
        "What each regression term adds to a TRAMO nowcast.",
        [*_OF_FIT, _HORIZON, Column("term", TEXT, "The term")],
        _numbers(contribution="Its effect less that in the last published month, on the model's scale"),
    ),
    Table(
        "sable_steps",
        "How SABLE reached each nowcast.",
        [*_OF_FIT, _HORIZON],
        [
            *_numbers(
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
        [*_OF_ISSUE, _MODEL, _REGRESSOR, _LAG],
        _numbers(spearman="Rank correlation with the target"),
    ),
    Table(
        "threedx_parameters",
        "The weights that 3DX chose.",
        _OF_FIT,
        _numbers(
            alpha="How fast the weight falls with age",
            alpha_seasonal="How fast it falls with the distance from the same month of the year",
            alpha_seasonal_decay="How fast it falls with the age in years",
            loss="The training loss",
        ),
    ),
    Table(
        "nbeats_components",
        "Trend and season from N-BEATS's interpretable stacks.",
        [*_OF_FIT, _HORIZON],
        _numbers(trend="In the target's unit", season="In the target's unit"),
    ),
]

_OF_BACKTEST = [_TARGET, Column("backtest", TEXT, "The backtest: the start of its content hash")]
BACKTEST_TABLES = [
    Table(
        "backtests",
        "Each stored backtest.",
        _OF_BACKTEST,
        [
            _STORED_AT,
            Column("against", TEXT, "The release scored against: first or latest"),
            Column("loss", TEXT, "The loss that picked the ensemble's point; null for its default"),
            _SIMULATED,
        ],
    ),
    Table(
        "backtest_errors",
        "Each backtest nowcast beside its outcome.",
        [*_OF_BACKTEST, _MONTH, _SERIES, _MODEL],
        [
            *_numbers(value="The nowcast", actual="The outcome"),
            *_QUANTILES,
            *_numbers(
                previous="The last published value", scale="The mean absolute change on the year, for MASE"
            ),
            Column("active", FLAG, "Whether the series had a non-zero value in its last 12 months"),
            Column("fallback", FLAG, "Whether a simpler model stood in"),
            _HORIZON,
            _MODE,
            _VINTAGE,
        ],
    ),
]

TABLES = {table.name: table for table in [*VINTAGE_TABLES, *ISSUE_TABLES, *BACKTEST_TABLES]}
