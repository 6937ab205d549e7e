"""What people look at: `text` for terminals, `plots`, and `html` pages that hold both."""
