"""Results in a notebook: as HTML, as a figure and as a pandas table."""
