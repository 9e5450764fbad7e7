"""A streaming frame: between micro-batches, each key's state lives in Spark's state store."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql.streaming.state import GroupState, GroupStateTimeout
from pyspark.sql.types import StructType

from mdfocus.spark._stream import Event, Job, Rows, Stream


def run(
    frame: DataFrame, keys: list[str], job: Job, output: StructType, idle: timedelta | None
) -> DataFrame:
    """The events of a frame whose columns are `keys`, time, timed, and then the values."""

    def detect_key(
        key: Any, pieces: Iterable[pd.DataFrame], state: GroupState
    ) -> Iterator[pd.DataFrame]:
        stream = Stream.load(job, bytes(state.get[0])) if state.exists else Stream.new(job)
        if state.hasTimedOut:
            state.remove()
            detail = f"no row came for {idle}, so the key's detector was dropped"
            events = [Event(time_label=stream.latest, problem="idle", detail=detail)]
        else:
            events = stream.feed(_gather(pieces, len(keys), job))
            if stream.latest is not None:
                state.update((stream.save(),))
                if idle is not None:
                    state.setTimeoutDuration(math.ceil(idle / timedelta(milliseconds=1)))
        if events:
            # As objects, because pandas would turn integers beside nulls into floats.
            yield pd.DataFrame([key + event for event in events], None, output.names, dtype=object)

    # An event-time timeout would have Spark drop the rows behind the watermark, unreported.
    timeout = GroupStateTimeout.ProcessingTimeTimeout if idle else GroupStateTimeout.NoTimeout
    events = frame.groupBy(*keys).applyInPandasWithState(
        detect_key, output, "state binary", "append", timeout
    )
    # Every event passes this filter. Without a step in between, Spark 4 fails with a
    # ClassCastException when the user applies a Python UDF to the result.
    return events.where("time IS NOT NULL OR problem IS NOT NULL")


def _gather(pieces: Iterable[pd.DataFrame], keys: int, job: Job) -> Rows:
    """All of a key's rows in this micro-batch: they come in no order, so all are needed to sort."""
    # A key has few rows as a rule, and pandas takes longer to hand out one column than all cells.
    cells = np.concatenate([piece.to_numpy(object)[:, keys:] for piece in pieces])
    times = cells[:, 0].astype(job.time_format)
    return Rows(times, cells[:, 1].astype(bool), cells[:, 2:].astype(np.float64, order="C"))
