"""Each source yields a Structure, and knows no other source. `source.py` gives them all one interface."""
