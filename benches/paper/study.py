"""What every part is given: its sizes, its folders, its seeds and its cache."""

import os
import pickle
import zlib
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")


@dataclass(frozen=True)
class Study:
    quick: bool
    data: Path
    figures: Path
    cache: Path | None

    def size(self, full: T, quick: T) -> T:
        return quick if self.quick else full

    def remember(self, simulate: Callable[..., T], *arguments: Any) -> T:
        """`simulate(*arguments)`, from the cache if a call with the same repr is there."""
        if self.cache is None:
            return simulate(*arguments)
        key = sha256(repr(arguments).encode()).hexdigest()[:16]
        path = self.cache / f"{simulate.__name__}-{key}.pickle"
        if not path.exists():
            self.cache.mkdir(parents=True, exist_ok=True)
            partial = path.with_suffix(".partial")
            partial.write_bytes(pickle.dumps(simulate(*arguments)))
            partial.replace(path)
        return pickle.loads(path.read_bytes())

    def each(self, simulate: Callable[..., T], calls: Iterable[tuple[Any, ...]]) -> list[T]:
        """`remember` for each tuple of arguments, on all cores: detectors release the GIL."""
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            return list(pool.map(lambda arguments: self.remember(simulate, *arguments), calls))


def seeded(*name: object) -> np.random.Generator:
    """A generator of its own for each name, so that no result depends on what else is run."""
    return np.random.default_rng([zlib.crc32(str(part).encode()) for part in name])
