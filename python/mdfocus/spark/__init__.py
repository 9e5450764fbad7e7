"""One detector for each key of a Spark frame, batch or streaming."""

from importlib.util import find_spec

if _absent := [name for name in ("pyspark", "pandas", "pyarrow") if find_spec(name) is None]:
    raise ImportError(f"mdfocus.spark needs {', '.join(_absent)}: install mdfocus[spark]")

from mdfocus.spark._detect import detect

__all__ = ["detect"]
