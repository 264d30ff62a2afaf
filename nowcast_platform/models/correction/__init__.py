"""Corrects the ensemble by what signals have shown since the last published month."""
