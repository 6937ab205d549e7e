def with_endless_heap(path):
    """The file's bytes, with a first object of no length in its heap. HDF5 never gets past it."""
    content = bytearray(path.read_bytes())
    first_object = content.index(b"GCOL") + 16
    content[first_object : first_object + 16] = bytes(16)
    return content
