"""One module per paper. Each follows the numbered steps of its method."""
