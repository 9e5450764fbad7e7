"""Life inside someone else's process: workers, threads, Ctrl-C and scarce resources."""

import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest

import mdfocus as mf
from catalogue import STRATEGIES, cases
from write_fixtures import values

# Only a deadlock takes this many seconds.
PATIENCE = 120


def noise(count, dim):
    return np.random.default_rng(0).normal(size=(count, dim))


def advance(detector, rows, cargo):
    return detector.update_many(rows), detector, cargo


def with_pool(method):
    def run(jobs):
        with multiprocessing.get_context(method).Pool(2) as pool:
            return pool.starmap_async(advance, jobs).get(PATIENCE)

    return run


def with_joblib(jobs):
    return joblib.Parallel(2, timeout=PATIENCE)(joblib.delayed(advance)(*job) for job in jobs)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize(
    "run", [with_pool("spawn"), with_pool("fork"), with_joblib], ids=["spawn", "fork", "joblib"]
)
def test_detectors_models_and_alarms_travel_to_workers_and_back(run):
    streams = [(mf.EDetector.bernoulli(0.2, arl=100), noise(200, 1) > 0)]
    for number, case in enumerate(cases(2)):
        pruning = STRATEGIES[number % len(STRATEGIES)]
        streams.append((mf.Detector(case.model, threshold=12, pruning=pruning), case.rows(200)))
    for detector, rows in streams:
        detector.update_many(rows[:50])
    jobs = [(detector, rows[50:], values()) for detector, rows in streams]
    for (detector, rows, sent), (alarms, twin, cargo) in zip(jobs, run(jobs), strict=True):
        assert alarms == detector.update_many(rows) != []
        assert twin.snapshot() == detector.snapshot()
        assert cargo == sent


def test_a_workers_refusal_reaches_the_parent():
    with pytest.raises(ValueError, match="row 1") as refusal:
        with_pool("spawn")([(mf.Detector(mf.Poisson()), [1, -1], None)])
    assert (refusal.value.row, refusal.value.column) == (1, 0)


def started(work, *arguments):
    """A thread that cannot keep the tests from ending."""
    thread = threading.Thread(target=work, args=arguments, daemon=True)
    thread.start()
    return thread


@pytest.mark.parametrize("feed", ["update", "update_many"])
@pytest.mark.parametrize(
    ("new", "rows"),
    [
        (lambda: mf.Detector(mf.Gaussian(3), pruning=mf.Incremental(block=256)), noise(40_000, 3)),
        (lambda: mf.EDetector.bernoulli(0.5, arl=1e9), noise(40_000, 1) > 0),
    ],
    ids=["Detector", "EDetector"],
)
def test_readers_see_whole_states_while_one_thread_updates(new, rows, feed):
    detector, seen, done = new(), [], threading.Event()

    def read():
        while not done.is_set():
            assert np.isfinite(detector.statistic) and repr(detector)
            assert detector.candidates.max(initial=-1) < detector.time
            seen.append(pickle.loads(pickle.dumps(detector)))
            time.sleep(0)

    def write():
        for piece in np.array_split(rows, 10):
            for item in piece if feed == "update" else [piece]:
                getattr(detector, feed)(item)
            count = len(seen)
            while len(seen) == count and not any(reader.done() for reader in readers):
                time.sleep(0.001)

    pool = ThreadPoolExecutor(4)
    readers = [pool.submit(read) for _ in range(3)]
    try:
        pool.submit(write).result(PATIENCE)
    finally:
        done.set()
        pool.shutdown(wait=False)
    for reader in readers:
        reader.result(PATIENCE)

    alone = new()
    for twin in sorted([*seen, detector], key=lambda twin: twin.time):
        alone.update_many(rows[alone.time : twin.time])
        assert (twin.statistic, twin.changepoint) == (alone.statistic, alone.changepoint)
    assert len({twin.time for twin in seen}) >= 5 and alone.time == len(rows)


def test_separate_detectors_are_inside_their_batches_at_once():
    rows = noise(1_000_000, 3)
    detectors = [mf.Detector(mf.Gaussian(3)) for _ in range(2)]
    threads = [started(detector.update_many, rows) for detector in detectors]
    together = set()
    while any(thread.is_alive() for thread in threads):
        times = tuple(detector.time for detector in detectors)
        if all(0 < each < len(rows) for each in times):
            together.add(times)
        time.sleep(0.001)
    assert all(len(set(progress)) > 1 for progress in np.reshape([*together], (-1, 2)).T)
    assert detectors[0].snapshot() == detectors[1].snapshot()


FORKED = """
import os, signal, threading, time
import numpy as np

# Registered first, so that it runs while mdfocus is holding other threads back.
os.register_at_fork(before=lambda: spare.update_many([0.0]))
import mdfocus as mf

rows = np.random.default_rng(0).normal(size=(50_000, 4))
detector, spare = mf.Detector(mf.Gaussian(4)), mf.Detector(mf.Gaussian())

def feed():
    while True:
        detector.update_many(rows)

threading.Thread(target=feed, daemon=True).start()
for _ in range(5):
    start = detector.time
    while detector.time == start:
        time.sleep(0.001)
    time.sleep(0.002)
    if not os.fork():
        signal.alarm(30)
        alone = mf.Detector(detector.model)
        alone.update_many(np.resize(rows, (detector.time, 4)))
        os._exit(alone.snapshot() != detector.snapshot())
    assert os.wait()[1] == 0
print(spare.time, flush=True)
os._exit(0)
"""


def test_a_child_forked_during_a_batch_gets_a_whole_detector():
    command = [sys.executable, "-c", FORKED]
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
    assert done.stdout == "5\n", done.stderr


@pytest.mark.parametrize(
    ("new", "method"),
    [
        (lambda: mf.Detector(mf.Gaussian(), threshold=20, min_segment=2), "update_many"),
        (lambda: mf.Detector(mf.Gaussian(), threshold=20, min_segment=2), "trace"),
        (lambda: mf.EDetector.bounded(0, low=-9, high=9, arl=100), "update_many"),
    ],
    ids=["update_many", "trace", "EDetector"],
)
def test_ctrl_c_in_a_batch_loses_no_alarm(new, method):
    detector, rows = new(), np.zeros(20_000_000)
    rows[500::1000] = rows[501::1000] = rows[502::1000] = 8

    def interrupt():
        while detector.time < 20_000:
            time.sleep(0.001)
        os.kill(os.getpid(), signal.SIGINT)

    # A shell starts a background job with Ctrl-C ignored.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt) as stop:
            started(interrupt)
            getattr(detector, method)(rows)
    finally:
        signal.signal(signal.SIGINT, handler)
    stopped, alone = detector.time, new()
    assert 20_000 <= stopped < len(rows)
    assert stop.value.alarms == alone.update_many(rows[:stopped]) != []
    assert detector.snapshot() == alone.snapshot()


STARVED = """
import pickle, resource, sys, tempfile
import mdfocus as mf

tempfile.tempdir = "/no/such/folder"
resource.setrlimit(resource.RLIMIT_NOFILE, (0, 0))
try:
    open(sys.executable)
    sys.exit("a file could still be opened")
except OSError:
    pass

rows = [[time * time % 17 / 9, time**3 % 11 / 5] for time in range(600)]
for pruning in mf.Incremental(block=16), mf.Quickhull(), mf.Dyadic(), mf.Projected(block=16):
    for stream in rows, [[1, 1]] * 600:
        detector = mf.Detector(mf.Gaussian(2), pruning=pruning, threshold=50)
        detector.trace(stream).values
        assert len(detector.candidates) < 300
        alarm = pickle.loads(pickle.dumps(detector)).update([50, 50])
        assert pickle.loads(pickle.dumps(alarm)).changepoint == 600
assert mf.EDetector.bernoulli(0.1, arl=100).update_many([1] * 20)
assert mf.Gaussian.fit(rows).dim == 2
assert mf.calibrate(mf.Detector(mf.Gaussian()), arl=100, replicates=100).threshold
print("done")
"""


def test_nothing_needs_a_file_descriptor_or_a_temporary_folder():
    environment = {**os.environ, "TMPDIR": "/no/such/folder"}
    done = subprocess.run(
        [sys.executable, "-c", STARVED], env=environment, capture_output=True, text=True
    )
    assert (done.stdout, done.stderr) == ("done\n", "")
