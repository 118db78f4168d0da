"""Each back end implements Problem."""
