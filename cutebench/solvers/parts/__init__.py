"""What the methods share: directions, factorisations, updates, searches and filters."""
