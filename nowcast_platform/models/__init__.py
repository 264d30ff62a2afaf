"""Holds the forecasting methods. Panels go in and forecasts come out; see `contract` and `registry`."""
