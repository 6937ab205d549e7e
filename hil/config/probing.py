"""What `experiment.probing` can hold: a built-in scheme, a codebook's path, or a user's NAME."""

SCHEMES = ("random", "exhaustive", "adaptive")
CODEBOOK_SUFFIXES = (".npy", ".npz", ".mat")


def is_codebook(text: str) -> bool:
    return text.strip().lower().endswith(CODEBOOK_SUFFIXES)
