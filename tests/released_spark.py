"""A streaming query over keys of text and dates. Run with release 0.1.0, it writes a checkpoint."""

import datetime
import shutil
import tempfile
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

import mdfocus as mf
from mdfocus.spark import detect

ARCHIVE = Path(__file__).parent / "fixtures" / "released" / "checkpoint.zip"
KEYS = [("é", datetime.date(2024, 2, 29)), (None, None)]
CUT = 21


def send(folder, start, stop):
    """Write two keys' rows between two positions. A change at row 20 shows at row 21."""
    rows = [(*key, row, 4.0 * (row >= 20)) for key in KEYS for row in range(start, stop)]
    (folder / "in").mkdir(exist_ok=True)
    table = pa.table(list(map(list, zip(*rows, strict=True))), ["name", "day", "row", "x"])
    pq.write_table(table, folder / "in" / f"{start}.parquet")


def query(spark, folder, start, stop):
    send(folder, start, stop)
    source = spark.readStream.schema("name string, day date, row long, x double")
    detector = mf.Detector(mf.Gaussian(), threshold=20.0)
    names = {"key": ["name", "day"], "time": "row", "columns": "x"}
    alarms = detect(source.parquet(str(folder / "in")), detector, **names)
    found = []
    writer = alarms.writeStream.foreachBatch(lambda batch, _: found.extend(batch.collect()))
    writer = writer.option("checkpointLocation", str(folder / "checkpoint"))
    writer.trigger(availableNow=True).start().awaitTermination()
    return found


if __name__ == "__main__":
    from benches.cluster import cluster

    with tempfile.TemporaryDirectory() as root, cluster(Path(root)) as session:
        assert query(session, Path(root), 0, CUT) == []
        checkpoint = Path(root) / "checkpoint"
        # The log of files that were read names a temporary folder, and its checksum covers that.
        log = checkpoint / "sources" / "0" / "0"
        log.write_text(log.read_text().replace(root, ""))
        log.with_name(".0.crc").unlink()
        shutil.make_archive(str(ARCHIVE.with_suffix("")), "zip", checkpoint)
