"""Each source yields a Structure, and knows no other source."""
