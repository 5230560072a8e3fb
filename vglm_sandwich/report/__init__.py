"""Show results as text, HTML, LaTeX, CSV, JSON and plots."""
