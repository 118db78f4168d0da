"""Figures: which a result set gets, what they show, and drawing them."""
