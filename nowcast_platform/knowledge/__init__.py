"""Works out what was known in a month: variables, weights and lags, cut from the stored vintages."""
