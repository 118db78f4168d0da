"""Expressions: recording them from code, differentiating them, and finding a model's groups and elements.

`sources/formula/reader.py` calls a formula through `trace.py` with an ArrayExpr (`arrays.py`) for x.
NumPy's ufuncs then go to `rules.py` and its other functions to `array_functions.py`, which add rows to the table of
`table.py`. `separate.py` turns that table into a Structure, with a function for each shape (`shapes.py`) of term.
"""
