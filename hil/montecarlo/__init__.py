"""Monte Carlo on the subcarrier model: jobs, trials, workers and the journal."""
