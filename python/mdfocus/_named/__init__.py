"""A named model: fitted to the first rows, checked against them, and given to a `Detector`."""
