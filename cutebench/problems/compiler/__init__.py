"""From a Structure to native programs. It knows no source."""
