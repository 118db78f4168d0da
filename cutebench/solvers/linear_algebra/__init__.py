"""Factorisations of symmetric matrices, dense and sparse, behind one interface; and preconditioners made of them."""
