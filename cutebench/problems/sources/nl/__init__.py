"""AMPL's .nl files, as D. M. Gay describes them in "Writing .nl Files" (Sandia report SAND2005-7907P)."""
