"""Gratton and Toint's translation of CUTEst into Python."""
