"""Which runs an experiment asks for, and which of them are still to do."""
