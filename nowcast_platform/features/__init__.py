"""Trade weights, foreign variables and calendars."""
