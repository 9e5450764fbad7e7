"""From an array or a data frame to a batch of rows, and the choices that files share with them."""

# That package's `detect` reads frames, so it must be the first of the two to load.
import mdfocus._tables  # noqa: F401
