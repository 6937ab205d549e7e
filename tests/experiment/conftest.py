from radio_cases import quick_collection, threaded_nodes  # noqa: F401
