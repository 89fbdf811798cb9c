"""From an evaluation's results to tables, plots and one page."""
