"""Run a solver of the user's, in whatever language it is written."""
