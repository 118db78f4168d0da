"""Expressions, how they are traced, and their derivatives."""
