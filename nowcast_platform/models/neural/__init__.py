"""Holds the models that need torch: N-BEATS(P), the M5 network and the LSTM."""
