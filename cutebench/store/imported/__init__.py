"""Other people's tables of results, read as their authors meant them or refused."""
