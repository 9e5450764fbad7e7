"""`mdfocus.spark.detect` on a real cluster of two executor processes."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from datetime import timedelta
from itertools import pairwise
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyspark.errors import StreamingQueryException
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import to_arrow_schema

import mdfocus as mf
import released_spark
from benches.cluster import cluster, has_java
from mdfocus.river import MdFOCuS
from mdfocus.spark import detect
from table_tools import detect_file, facts, lifelike

DETECTOR = mf.Detector(mf.Gaussian(3), threshold=32.0)
NAMES = {"key": "host", "time": "time", "columns": ["x", "y", "z"]}
SCHEMA = "host long, time long, x double, y double, z double"
LENGTH = 600
# Integers that a float cannot hold, so that any rounding on the way shows.
BIG = 2**62 + 1
HOSTS = [None, *range(BIG, BIG + 11)]


@pytest.fixture(scope="module")
def spark(tmp_path_factory):
    if not has_java():
        pytest.skip("Spark needs Java, and there is none on PATH or under JAVA_HOME")
    with cluster(tmp_path_factory.mktemp("spark")) as session:
        session.conf.set("spark.sql.session.timeZone", "America/New_York")
        # Far fewer than a key's rows, so that every key comes in several pieces.
        session.conf.set("spark.sql.execution.arrow.maxRecordsPerBatch", "97")
        yield session


@pytest.fixture(scope="module")
def fleet():
    """Each host's rows: a faint shift that takes long to see, and then a plain one."""
    rng = np.random.default_rng(7)
    streams = {host: rng.normal(size=(LENGTH, 3)) for host in HOSTS}
    for rows in streams.values():
        rows[rng.integers(150, 250) :] += 0.4
        rows[rng.integers(480, 580) :, 1] -= 3.0
    return streams


def label(position):
    return BIG + 10 * position


def records(fleet, start=0, end=LENGTH):
    """The rows between two positions, in no order."""
    rows = [(h, label(i), *fleet[h][i].tolist()) for h in fleet for i in range(start, end)]
    return [rows[index] for index in np.random.default_rng(start).permutation(len(rows))]


def local_alarms(fleet):
    """What a loop over each host's rows gives, as rows of the result."""
    found = []
    for host, rows in fleet.items():
        detector = mf.Detector(DETECTOR.model, **DETECTOR.settings)
        for alarm in filter(None, map(detector.update, rows)):
            places = alarm.time, alarm.changepoint, label(alarm.time - 1), label(alarm.changepoint)
            arrays = alarm.evidence.tolist(), alarm.before.tolist(), alarm.after.tolist()
            found.append((host, *places, "dense", alarm.value, 32.0, *arrays, None, None))
    assert len(found) >= 2 * len(fleet)
    return in_order(found)


def in_order(rows):
    return sorted(map(tuple, rows), key=repr)


def wait_until(query, condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline, "waited three minutes"
        query.awaitTermination(0.1)  # raises if the query has failed


class Pipeline:
    """A streaming query from one folder to another, which reads one file a micro-batch."""

    def __init__(self, spark, folder):
        self.spark, self.folder, self.sent = spark, folder, 0
        (folder / "in").mkdir()
        reader = spark.readStream.schema(SCHEMA).option("maxFilesPerTrigger", 1)
        self.source = reader.parquet(str(folder / "in"))

    def send(self, rows):
        columns = list(map(list, zip(*rows, strict=True)))
        table = pa.table(columns, schema=to_arrow_schema(self.source.schema))
        self.sent += 1
        draft = self.folder / "draft"
        pq.write_table(table, draft)
        os.utime(draft, (self.sent, self.sent))  # Spark takes the oldest first
        draft.rename(self.folder / "in" / f"{self.sent}.parquet")

    @contextmanager
    def running(self, alarms):
        writer = alarms.writeStream.option("checkpointLocation", str(self.folder / "checkpoint"))
        query = writer.start(str(self.folder / "out"))
        try:
            yield query
        finally:
            query.stop()

    def drain(self, detector=DETECTOR):
        with self.running(detect(self.source, detector, **NAMES)) as query:
            query.processAllAvailable()

    def output(self):
        return self.spark.read.parquet(str(self.folder / "out")).collect()


@pytest.fixture
def pipeline(spark, tmp_path):
    return Pipeline(spark, tmp_path)


def test_a_batch_frame_gives_the_alarms_of_a_local_loop(spark, fleet):
    alarms = detect(spark.createDataFrame(records(fleet), SCHEMA), DETECTOR, **NAMES)
    assert " ".join(alarms.columns) == (
        "host time changepoint time_label changepoint_label statistic value threshold "
        "evidence before after problem detail"
    )
    assert in_order(alarms.collect()) == local_alarms(fleet)


def test_a_stream_gives_the_same_however_it_is_cut(pipeline, fleet):
    rng = np.random.default_rng(8)
    cuts = {host: [0, *sorted(rng.integers(0, LENGTH, 5)), LENGTH] for host in fleet}
    cuts[HOSTS[0]] = [0, 1, 2, 2, 3, LENGTH - 1, LENGTH]
    cuts[HOSTS[1]] = [0, 0, 0, LENGTH, LENGTH, LENGTH, LENGTH]
    for batch in range(6):
        parts = (records({host: fleet[host]}, *cuts[host][batch : batch + 2]) for host in fleet)
        pipeline.send([row for part in parts for row in part])
    pipeline.drain()
    assert in_order(pipeline.output()) == local_alarms(fleet)


def test_a_restart_loses_no_alarm_and_repeats_none(pipeline, fleet):
    pipeline.send(records(fleet, 0, 260))
    pipeline.send(records(fleet, 260, 330))
    pipeline.drain()
    assert 0 < len(pipeline.output()) < len(local_alarms(fleet))

    # As after a crash between writing a batch's alarms and noting that it is done.
    for commit in (pipeline.folder / "checkpoint" / "commits").glob("*1*"):
        commit.unlink()
    pipeline.send(records(fleet, 330))
    with pytest.raises(StreamingQueryException, match=r"made with threshold=\(32.0,\), not"):
        pipeline.drain(mf.Detector(DETECTOR.model, threshold=33.0))
    pipeline.drain()
    output = pipeline.output()
    assert in_order(output) == local_alarms(fleet)
    assert any(row.changepoint < 260 and row.time > 330 for row in output)


def test_every_live_path_gives_the_alarms_of_a_loop_over_a_monitor(spark, tmp_path):
    """On a stream with a cycle, heavy tails, missing values and lost rows."""
    frame, cuts = lifelike(), list(pairwise([0, 30, 1203, 2400]))
    monitor, drifts, expected, found = mf.Monitor(2), MdFOCuS(), [], {"river": []}
    for at, load, wait in frame.itertuples(index=False):
        expected += filter(None, [monitor.update([load, wait], at=at)])
        drifts.update({"load": load, "wait": wait}, at=at)
        found["river"] += [drifts.alarm] * drifts.drift_detected
    assert [alarm.kind for alarm in expected] == ["level", "spread"]

    found["table"] = mf.detect(frame, live=True).alarms
    text, path = frame.to_csv(index=False), tmp_path / "data.csv"
    found["file"] = detect_file(path, text, "--live").alarms
    pipe = [sys.executable, "-m", "mdfocus", "detect", "-", "--format", "jsonl"]
    lines = subprocess.check_output(pipe, input=text, text=True).splitlines()
    found["pipe"], found["state"] = list(map(json.loads, lines)), []
    (tmp_path / "in").mkdir()
    for start, stop in cuts:
        piece = frame[start:stop]
        flags = "--state", tmp_path / "state"
        found["state"] += detect_file(path, piece.to_csv(index=False), *flags).alarms
        piece.assign(host="a").to_parquet(part := tmp_path / "in" / f"{start}.parquet", index=False)
        os.utime(part, (stop, stop))

    names = {"key": "host", "time": "at", "columns": ["load", "wait"]}
    batch = spark.read.parquet(str(tmp_path / "in"))
    found["Spark batch"] = detect(batch, **names).collect()
    reader = spark.readStream.schema(batch.schema).option("maxFilesPerTrigger", 1)
    writer = detect(reader.parquet(str(tmp_path / "in")), mf.Monitor(2), **names).writeStream
    writer = writer.trigger(availableNow=True).option("checkpointLocation", str(tmp_path / "c"))
    writer.start(str(tmp_path / "out")).awaitTermination()
    found["Spark stream"] = sorted(spark.read.parquet(str(tmp_path / "out")).collect())

    assert {way: facts(it) for way, it in found.items()} == dict.fromkeys(found, facts(expected))
    labels = [frame["at"][alarm.changepoint] for alarm in expected]
    for way in "table", "river", "Spark batch", "Spark stream":
        assert [alarm.changepoint_label for alarm in found[way]] == labels
        assert [list(alarm.columns) for alarm in found[way]] == [["load"], ["wait"]]
    for way in "file", "pipe", "state":
        assert [alarm["changepoint_label"] for alarm in found[way]] == list(map(str, labels))


def test_a_key_too_short_for_its_monitor_is_reported(spark):
    names = {"key": "side", "time": "row", "columns": "level.a"}
    found = detect(step(spark), **names).select("side", "problem", "columns").collect()
    assert in_order(found) == [(side, "not watched", ["level.a"]) for side in (0, 1)]


def awkward_rows():
    """One host's awkward rows, and the time label, problem and detail that each must get."""
    host = HOSTS[1]
    rows = [
        (host, None, 1.0, 2.0, 3.0),
        (host, label(400) + 1, 1.0, None, 3.0),
        (host, label(400) + 2, float("nan"), 2.0, 3.0),
        (host, label(401) + 1, 1.0, 2.0, float("-inf")),
        (-1, label(0), float("inf"), 2.0, 3.0),
    ]
    problems = [
        (host, None, "no time", "left out the row [1.0, 2.0, 3.0]"),
        (host, label(400) + 1, "bad value", "y: got NaN"),
        (host, label(400) + 2, "bad value", "x: got NaN"),
        (host, label(401) + 1, "bad value", "z: got -inf"),
        (-1, label(0), "bad value", "x: got inf"),
    ]
    return rows, problems


def split(output):
    """The alarms, and the problems without the end of the detail, which says what was expected."""
    problems = [
        (row.host, row.time_label, row.problem, row.detail.split(", expected")[0])
        for row in output
        if row.problem
    ]
    return in_order(row for row in output if not row.problem), in_order(problems)


def test_awkward_rows_of_a_batch_frame_are_reported_and_harm_no_alarm(spark, fleet):
    rows, problems = awkward_rows()
    output = detect(spark.createDataFrame(records(fleet) + rows, SCHEMA), DETECTOR, **NAMES)
    assert split(output.collect()) == (local_alarms(fleet), in_order(problems))


def test_awkward_rows_of_a_stream_are_reported_even_behind_a_watermark(pipeline, fleet):
    rows, problems = awkward_rows()
    pipeline.send(records(fleet, 0, 200))
    pipeline.send(records(fleet, 200, 300))
    pipeline.send([*records(fleet, 300), *rows, (None, label(5), 9.0, 9.0, 9.0)])
    problems.append((None, label(5), "late", "left out the row [9.0, 9.0, 9.0]"))
    stamped = pipeline.source.withColumn("stamp", F.timestamp_seconds(F.col("time") - BIG))
    alarms = detect(stamped.withWatermark("stamp", "1 second"), DETECTOR, **NAMES)
    with pipeline.running(alarms) as query:
        query.processAllAvailable()
    assert split(pipeline.output()) == (local_alarms(fleet), in_order(problems))


def test_an_idle_key_is_dropped_with_a_report_and_starts_afresh(pipeline, fleet):
    host = HOSTS[1]
    rows = records({host: fleet[host]})
    pipeline.send(rows)
    alarms = detect(pipeline.source, DETECTOR, **NAMES, idle=timedelta(milliseconds=1))
    with pipeline.running(alarms) as query:

        def dropped():
            return sum(step.stateOperators[0].numRowsRemoved for step in query.recentProgress)

        wait_until(query, lambda: dropped() == 1)
        pipeline.send(rows)
        wait_until(query, lambda: dropped() == 2)
    detail = "no row came for 0:00:00.001000, so the key's detector was dropped"
    assert split(pipeline.output()) == (
        in_order(2 * local_alarms({host: fleet[host]})),
        2 * [(host, label(LENGTH - 1), "idle", detail)],
    )


STEP = mf.Detector(mf.Gaussian(1), threshold=20.0)


def step(spark, *expressions):
    """Two keys of 30 rows, with a change at row 20 that shows at row 21."""
    rows = spark.range(60).selectExpr("id % 2 AS side", "int(id / 2) AS row")
    return rows.selectExpr("*", "IF(row < 20, 0, 4) AS `level.a`", *expressions)


@pytest.mark.parametrize(
    "expression",
    [
        # New York's clocks pass 01:30 twice on the first date, and skip 02:30 on the second.
        "timestamp_micros(1730615400000001 + row * 1000001)",
        "TIMESTAMP_NTZ '2024-03-10 02:30:00.000001' + make_dt_interval(0, 0, row)",
        "TIMESTAMP_NTZ '0001-01-01 00:00:00.999999' + make_dt_interval(row * 120000)",
        "date_add(DATE '1969-12-11', row)",
        "tinyint(row - 25)",
        "float(row / 7)",
    ],
)
def test_labels_have_the_type_and_the_values_of_the_time_column(spark, expression):
    frame = step(spark, f"{expression} AS time")
    alarms = detect(frame, STEP, key="side", time="time", columns="level.a")
    assert alarms.schema["time_label"].dataType == frame.schema["time"].dataType
    at = expression.replace("row", "{0}").format
    same = f"time_label = {at(21)} AND changepoint_label = {at(20)}"
    assert in_order(alarms.selectExpr("side", same).collect()) == [(0, True), (1, True)]


def test_keys_of_every_type_and_tied_times_are_the_same_in_both_kinds_of_frame(spark, tmp_path):
    keys = {
        "text": "IF(side = 0, 'é', NULL)",
        "flag": "side = 0",
        "day": "IF(side = 0, NULL, DATE '0001-01-01')",
        "amount": "CAST(side / 8 AS decimal(30, 3))",
        "bytes": "binary('a')",
        "small": "IF(side = 0, NULL, tinyint(1))",
    }
    # The last 250 rows of each key have one time, and a few have none.
    rows = spark.range(700).selectExpr("id % 2 AS side", "int(id / 2) AS row")
    rows.selectExpr(
        *(f"{expression} AS {name}" for name, expression in keys.items()),
        "CASE row WHEN 0 THEN double('nan') WHEN 1 THEN double('-inf') "
        "ELSE least(row, 100) / 3 END AS time",
        "IF(row < 100, 0, 1) + randn(1) AS level",
    ).write.parquet(str(tmp_path / "in"))
    frame = spark.read.parquet(str(tmp_path / "in"))
    names = {"key": list(keys), "time": "time", "columns": "level"}
    expected = detect(frame, STEP, **names).collect()
    assert {repr(row[:6]) for row in expected} == {repr(row[:6]) for row in frame.collect()}
    assert [row.problem for row in expected if row.problem] == 4 * ["no time"]
    assert sum(row.time_label == 100 / 3 for row in expected) >= 2

    stream = spark.readStream.schema(frame.schema).parquet(str(tmp_path / "in"))
    writer = detect(stream, STEP, **names).writeStream.trigger(availableNow=True)
    writer.start(str(tmp_path / "out"), checkpointLocation=str(tmp_path / "c")).awaitTermination()
    assert in_order(spark.read.parquet(str(tmp_path / "out")).collect()) == in_order(expected)


def test_keys_that_python_cannot_hold_are_watched_like_any_other(spark, tmp_path):
    """Invalid UTF-8 beside the text that it travels as, and far dates beside their stand-in."""
    texts = (
        "string(x'ff'), string(x'fe'), concat(string(x'efb790'), 'FF'), 'a', 'a', 'a', 'a', NULL"
    )
    days = "0, 0, 0, 9999999, 9999998, -9999999, -719162, NULL"
    frame = spark.range(240).selectExpr(
        f"array({texts})[id % 8] AS text",
        f"array({days})[id % 8] AS days",
        "id DIV 8 AS row",
        "IF(id DIV 8 < 14 + id % 8, 0, 4) AS x",
    )
    for half in "row < 18", "row >= 18":
        frame.where(half).coalesce(1).write.parquet(str(tmp_path / "in"), mode="append")

    def alarms(rows):
        rows = rows.withColumn("day", F.date_from_unix_date("days"))
        found = detect(rows, STEP, key=["text", "day"], time="row", columns="x")
        return found.selectExpr("hex(text) AS text", "unix_date(day) AS days", "changepoint")

    expected = frame.where("row = 0").selectExpr("hex(text)", "days").collect()
    expected = in_order((*key, 14 + place) for place, key in enumerate(expected))
    assert in_order(alarms(frame).collect()) == expected
    reader = spark.readStream.schema(frame.schema).option("maxFilesPerTrigger", 1)
    writer = alarms(reader.parquet(str(tmp_path / "in"))).writeStream.trigger(availableNow=True)
    writer.start(str(tmp_path / "out"), checkpointLocation=str(tmp_path / "c")).awaitTermination()
    assert in_order(spark.read.parquet(str(tmp_path / "out")).collect()) == expected


def test_a_checkpoint_of_the_last_release_goes_on(spark, tmp_path):
    shutil.unpack_archive(released_spark.ARCHIVE, tmp_path / "checkpoint")
    log = tmp_path / "checkpoint" / "sources" / "0" / "0"
    log.write_text(log.read_text().replace("file:///in", (tmp_path / "in").as_uri()))
    released_spark.send(tmp_path, 0, released_spark.CUT)
    found = released_spark.query(spark, tmp_path, released_spark.CUT, 30)
    assert in_order(row[:6] for row in found) == in_order(
        (*key, 22, 20, 21, 20) for key in released_spark.KEYS
    )


def test_keys_that_differ_in_case_stay_apart_under_any_collation(spark):
    frame = step(spark, "collate(IF(side = 0, 'a', 'A'), 'UTF8_LCASE') AS name")
    alarms = detect(frame, STEP, key="name", time="row", columns="level.a").collect()
    assert in_order(row[:3] for row in alarms) == [("A", 22, 20), ("a", 22, 20)]


def test_an_empty_frame_has_no_alarms(spark):
    frame = step(spark).where("row < 0")
    assert detect(frame, STEP, key="side", time="row", columns="level.a").collect() == []


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"frame": [1.0]}, TypeError, "must be a Spark DataFrame"),
        ({"detector": mf.Gaussian(1)}, TypeError, "must be an mdfocus.Detector"),
        ({"detector": mf.Detector(mf.Gaussian(1))}, ValueError, "no threshold"),
        ({"columns": ["row", "side"]}, ValueError, "takes 1 columns"),
        ({"detector": mf.Monitor(2)}, ValueError, "monitor takes 2 columns"),
        ({"detector": mf.Monitor(season=timedelta(1))}, ValueError, "must hold dates or times"),
        ({"columns": "absent"}, ValueError, "no column 'absent'"),
        ({"columns": "text"}, TypeError, "'text' is of type string"),
        ({"time": "text"}, TypeError, "time column 'text' is of type string"),
        ({"time": 3}, TypeError, "expected the name of a column"),
        ({"key": []}, ValueError, "one or more different columns"),
        ({"key": ["side", "side"]}, ValueError, "one or more different columns"),
        ({"key": "Value"}, ValueError, "name of a result column"),
        ({"key": "real"}, TypeError, "key column 'real' is of type double"),
        ({"idle": 60}, TypeError, "must be a datetime.timedelta"),
        ({"idle": timedelta(0)}, ValueError, "must be positive"),
    ],
)
def test_bad_arguments_are_refused_before_any_job_runs(spark, arguments, error, message):
    frame = step(spark, "'a' AS text", "1 AS Value", "1D AS real")
    good = {"frame": frame, "detector": STEP, "key": "side", "time": "row", "columns": "level.a"}
    with pytest.raises(error, match=message):
        detect(**good | arguments)


def test_the_manual_s_example_prints_what_the_manual_shows(spark, tmp_path, monkeypatch, capsys):
    page = (Path(__file__).parents[1] / "docs" / "spark.md").read_text()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), {})
    shown = "".join(re.findall(r"```text\n(.*?)```", page, re.DOTALL))
    assert capsys.readouterr().out.split() == shown.split()


def test_a_killed_executor_loses_no_alarm_and_repeats_none(pipeline, fleet):
    caught, released = pipeline.folder / "caught", pipeline.folder / "released"

    @F.udf("long")
    def stall_once(position, executor):
        """Hold up the first task to give an alarm of the last batch, and name its executor."""
        if position > 450 and not released.exists():
            try:
                caught.symlink_to(executor)
            except FileExistsError:
                return position
            while not released.exists():
                time.sleep(0.05)
        return position

    for start, end in [(0, 260), (260, 450), (450, LENGTH)]:
        pipeline.send(records(fleet, start, end))
    executor = F.expr("reflect('java.lang.ProcessHandle', 'current')")
    alarms = detect(pipeline.source, DETECTOR, **NAMES)
    with pipeline.running(alarms.withColumn("time", stall_once("time", executor))) as query:
        try:
            wait_until(query, caught.is_symlink)
            assert len(pipeline.output()) < len(local_alarms(fleet))
            victim = int(os.readlink(caught))
            assert victim != pipeline.spark.sparkContext._gateway.proc.pid
            os.kill(victim, signal.SIGKILL)
        finally:
            released.touch()
        query.processAllAvailable()
    assert in_order(pipeline.output()) == local_alarms(fleet)
    with pytest.raises(ProcessLookupError):
        os.kill(victim, 0)
