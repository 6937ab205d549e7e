"""The Radio protocol, the pyadi-iio drivers and the instruments."""
