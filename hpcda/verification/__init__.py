"""Every score and statistic, each defined once, as a function of arrays or of tables."""
