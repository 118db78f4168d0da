"""The files of a user's solver or problem: which they are, how they reach a worker, and which a run used."""
