"""A solver or a problem that is given as a Python object, such as a function of a notebook, and not as a file."""
