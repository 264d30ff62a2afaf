"""Makes the simulated world's prices of traded goods, which follow its oil price and exchange rates."""

import numpy as np

from nowcast_platform.core.months import Month, parse_month
from nowcast_platform.core.panel import Floats
from nowcast_platform.sources.simulated import signals, world

_BASE_YEAR = parse_month("2021-01") // 12 == world.MONTHS // 12


def unit_values(seed: int, flow: str, first: Month, last: Month, *, in_dollars: bool = False) -> Floats:
    """Returns an index in euros or dollars, with a row for each country. It averages 100 in 2021."""
    random, span, us = (
        world.stream(seed, "unit values", flow),
        (world.FIRST, world.LAST),
        world.CODES.index("US"),
    )
    per_dollar, level = np.log(world.dollar_rate(seed, *span)), np.log(world.prices(seed, *span))
    oil = np.log(signals.values("oil_price", seed)["value"].to_numpy())
    # Goods are priced at home, in dollars or by oil. Oil is dearer partly at once, and partly a month later.
    fuel = random.uniform(0.5, 1.5, world.SIZE.shape) * (0.15 if "import" in flow else 0.06)
    at_home = 0.8 if "intra" in flow else 0.55
    logs = (
        (1 - fuel) * (at_home * (level - per_dollar) + (1 - at_home) * level[us])
        + fuel * (oil + np.r_[oil[0], oil[:-1]]) / 2
        + world.wander(random, len(world.CODES), 0.9, 0.004)
        + random.normal(0, 0.003, level.shape)
    )
    index = np.exp(logs if in_dollars else logs + per_dollar[world.CODES.index("DE")])
    index *= 100 / index[:, _BASE_YEAR].mean(axis=1, keepdims=True)
    return index[:, first - world.FIRST : last - world.FIRST + 1].round(1)
