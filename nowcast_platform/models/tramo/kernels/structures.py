"""Defines what the stages hand to each other.

The model is z = x'b + u with phi(B) Phi(B^12) [(1-B)^d (1-B^12)^D u - mean] = theta(B) Theta(B^12) a.
Polynomials have plus signs, phi(B) = 1 + phi_1 B + ..., and "root" always means inverse root.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nowcast_platform.models.tramo.kernels.jit import kernel

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

PERIOD = 12

# ARMA coefficients lie in eight fixed slots, with zeros beyond the orders.
AR, SEASONAL_AR, MA, SEASONAL_MA, SLOTS = 0, 3, 4, 7, 8

# An outlier is the number `OUTLIER_TYPES * date + type`, so sorting outliers puts them in order of date.
AO, LS, TC, OUTLIER_TYPES = 0, 1, 2, 3
TC_DECAY = 0.7
MAX_OUTLIERS = 30

# `Model.calendar` has a bit for each calendar row of `Series.x`.
TRADING_DAYS, WEEKDAYS, WORKING_DAYS, LEAP_YEAR, EASTER = 0b111111, 1 << 6, 1 << 7, 1 << 8, 1 << 9
CALENDAR_ROWS = 10
DAY_EFFECTS = TRADING_DAYS | WEEKDAYS | WORKING_DAYS
SEASONAL_CONTRASTS = 1 << CALENDAR_ROWS
"""The eleven monthly contrasts, which only the F test for seasonality uses."""


class Orders(NamedTuple):
    p: int
    d: int
    q: int
    sp: int
    sd: int
    sq: int


class Series(NamedTuple):
    z: Floats
    """The series, in logs or levels, with gaps filled."""
    missing: Ints
    """The dates of the filled values. Each gets an impulse regressor."""
    x: Floats
    """A row for each user regressor, then the calendar rows if calendar effects are to be tested."""
    users: int


class Model(NamedTuple):
    orders: Orders
    mean: bool
    calendar: int
    outliers: Ints


class Fit(NamedTuple):
    model: Model
    arma: Floats
    b: Floats
    """The coefficients of missing values, mean, user, calendar and outliers. A redundant column has 0."""
    t: Floats
    residuals: Floats
    """The QR residuals: as many as there are observations less regressors."""
    ssq: float
    objective: float
    """What exact maximum likelihood minimises: ssq * exp(log determinant / observations)."""
    observations: int
    """Their number after differencing, and without the missing ones."""


@kernel
def arma_count(orders: Orders) -> int:
    return orders.p + orders.q + orders.sp + orders.sq


@kernel
def ar_degree(orders: Orders) -> int:
    return orders.p + PERIOD * orders.sp


@kernel
def ma_degree(orders: Orders) -> int:
    return orders.q + PERIOD * orders.sq


@kernel
def lost_to_differencing(orders: Orders) -> int:
    return orders.d + PERIOD * orders.sd


@kernel
def free_slots(orders: Orders) -> Ints:
    slots = np.empty(arma_count(orders), np.int64)
    count = 0
    for first, order in ((AR, orders.p), (SEASONAL_AR, orders.sp), (MA, orders.q), (SEASONAL_MA, orders.sq)):
        for lag in range(order):
            slots[count] = first + lag
            count += 1
    return slots


@kernel
def default_orders(seasonal: bool) -> Orders:
    """Returns the airline model, or its regular part."""
    return Orders(0, 1, 1, 0, int(seasonal), int(seasonal))


@kernel
def plain_model(orders: Orders, mean: bool) -> Model:
    return Model(orders, mean, 0, np.empty(0, np.int64))


@kernel
def with_orders(model: Model, orders: Orders, mean: bool) -> Model:
    return Model(orders, mean, model.calendar, model.outliers)


@kernel
def with_calendar(model: Model, calendar: int, mean: bool) -> Model:
    return Model(model.orders, mean, calendar, model.outliers)


@kernel
def with_outliers(model: Model, outliers: Ints) -> Model:
    return Model(model.orders, model.mean, model.calendar, outliers)


@kernel
def without_outliers(model: Model) -> Model:
    return with_outliers(model, model.outliers[:0])


@kernel
def same_model(one: Model, other: Model) -> bool:
    if one.orders != other.orders or one.mean != other.mean or one.calendar != other.calendar:
        return False
    same = len(one.outliers) == len(other.outliers)
    for i in range(len(one.outliers)):
        same = same and one.outliers[i] == other.outliers[i]
    return same


@kernel
def degrees_of_freedom(fit: Fit) -> int:
    return len(fit.residuals) - arma_count(fit.model.orders)
