"""A Problem around a Problem."""
