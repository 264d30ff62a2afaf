"""Holds TRAMO: automatic regression-ARIMA modelling (Gomez and Maravall), by the rules of JDemetra+ 3."""
