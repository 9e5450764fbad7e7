"""Import an optional package, or say which extra brings it."""

import importlib
from typing import Any


def require(module: str, extra: str) -> Any:
    """The module, or an `ImportError` of one line that names the extra."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        package = module.partition(".")[0]
        raise ImportError(f"this needs {package}: pip install 'mdfocus[{extra}]'") from error
