"""Builds the regressors of a model, in the order missing values, mean, user, calendar, outliers."""

from nowcast_platform.models.tramo.kernels.jit import inner_loop, kernel
from nowcast_platform.models.tramo.kernels.linear import (
    add_multiple,
    assign,
    copy_of,
    largest_size,
    zero_matrix,
    zeros,
)
from nowcast_platform.models.tramo.kernels.polynomials import differencing_polynomial, divide, multiply
from nowcast_platform.models.tramo.kernels.structures import (
    AO,
    CALENDAR_ROWS,
    LS,
    OUTLIER_TYPES,
    PERIOD,
    SEASONAL_CONTRASTS,
    TC_DECAY,
    Fit,
    Floats,
    Model,
    Series,
    lost_to_differencing,
)

_ROUNDING = 1e-12


@kernel
def count_bits(calendar: int) -> int:
    count = 0
    for row in range(CALENDAR_ROWS):
        count += calendar >> row & 1
    return count


@kernel
def first_calendar_column(series: Series, model: Model) -> int:
    return len(series.missing) + model.mean + series.users


@kernel
def calendar_row(series: Series, effect: int) -> Floats:
    """Returns the first regressor of a calendar effect."""
    lowest_bit = effect & -effect
    return series.x[series.users + count_bits(lowest_bit - 1)]


@kernel
def regressors(series: Series, model: Model) -> Floats:
    """Returns a row for each regressor, before differencing."""
    contrasts = PERIOD - 1 if model.calendar & SEASONAL_CONTRASTS else 0
    fixed = first_calendar_column(series, model) + count_bits(model.calendar)
    x = zero_matrix(fixed + contrasts + len(model.outliers), len(series.z))
    row = len(series.missing)
    for i in range(row):
        x[i, series.missing[i]] = 1.0
    if model.mean:
        for t in range(len(series.z)):
            x[row, t] = 1.0
        divide(x[row], differencing_polynomial(model.orders), 0)
        row += 1
    for i in range(len(series.x)):
        if i < series.users or model.calendar >> (i - series.users) & 1:
            assign(x[row], series.x[i])
            row += 1
    for month in range(contrasts):
        for t in range(len(series.z)):
            x[row + month, t] = (t % PERIOD == month) - (t % PERIOD == PERIOD - 1)
    for i in range(len(model.outliers)):
        _draw_outlier(model.outliers[i], x[row + contrasts + i])
    return x


@inner_loop
def _draw_outlier(outlier: int, x: Floats) -> None:
    date, kind = outlier // OUTLIER_TYPES, outlier % OUTLIER_TYPES
    size = 1.0
    if kind == LS:
        for t in range(min(date, len(x))):
            x[t] = -1.0
    else:
        for t in range(date, min(date + 1, len(x)) if kind == AO else len(x)):
            if t >= 0:
                x[t] = size
            size = size * TC_DECAY if size > 1e-30 else 0.0


@kernel
def design(series: Series, model: Model) -> Floats:
    """Returns the differenced regressors and, in the last row, the differenced series."""
    return differenced_design(series, model, len(series.z))


@kernel
def differenced_design(series: Series, model: Model, sample: int) -> Floats:
    """Returns the differenced design. A regressor left as rounding error over `sample` dates becomes 0."""
    x, lost = regressors(series, model), lost_to_differencing(model.orders)
    w, row = zero_matrix(len(x) + 1, len(series.z) - lost), zeros(len(series.z))
    differences = differencing_polynomial(model.orders)
    for j in range(len(w)):
        levels = x[j] if j < len(x) else series.z
        multiply(levels, differences, row)
        if j == len(x) or largest_size(row[lost:sample]) > _ROUNDING * largest_size(levels[:sample]):
            assign(w[j], row[lost:])
    return w


@kernel
def less_effects(w: Floats, b: Floats) -> Floats:
    """Returns the series of a design, less the effects of its first `len(b)` regressors."""
    u = copy_of(w[-1])
    for j in range(len(b)):
        add_multiple(u, -b[j], w[j])
    return u


@kernel
def corrected(series: Series, fit: Fit, all_effects: bool) -> Floats:
    """Returns z without gaps and outliers; with `all_effects`, without any effect but the mean."""
    x, z, gaps = regressors(series, fit.model), copy_of(series.z), len(series.missing)
    first = gaps + fit.model.mean if all_effects else len(x) - len(fit.model.outliers)
    for j in range(len(x)):
        if j < gaps or j >= first:
            add_multiple(z, -fit.b[j], x[j])
    return z
