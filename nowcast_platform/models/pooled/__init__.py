"""Fits one model over all series: a shared calendar, season and movement, with what is each series' own."""
