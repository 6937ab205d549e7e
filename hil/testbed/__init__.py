"""A live bench: bringing it up, setting its levels, and stepping it through slots."""
