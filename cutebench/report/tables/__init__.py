"""Tables, and their forms as text, Markdown, LaTeX and CSV."""
