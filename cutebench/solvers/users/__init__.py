"""Users' own solvers, and the code and files that identify them."""
