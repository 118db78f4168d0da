"""Pure functions of a table of runs: profiles, summaries, comparisons and verdicts."""
