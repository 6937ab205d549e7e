"""Results, progress and warnings as text. Nothing here loads Matplotlib."""
