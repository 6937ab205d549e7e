"""What people look at: the terminal view, plots and HTML pages."""
