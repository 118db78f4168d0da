"""The Problem interface, the catalogue and the back ends."""
