"""The format of results, and the only code that reads or writes them."""
