"""The tables that a snapshot fills."""

from nowcast_platform.warehouse.tables.inputs import BILATERAL_TRADE, OBSERVATIONS, PRODUCTS, SIGNALS

__all__ = ["BILATERAL_TRADE", "OBSERVATIONS", "PRODUCTS", "SIGNALS"]
