"""TRAMO: automatic regression-ARIMA modelling (Gomez and Maravall), with the rules of JDemetra+ 3."""
