"""The built-in receivers, a file each."""
