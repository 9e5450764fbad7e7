"""The interpreter exits cleanly while a daemon thread is in Python code that Rust has called."""

import subprocess
import sys

import pytest

PROGRAM = """
import atexit, sys, threading, time

def join():
    stop.set()
    thread.join()
    print("joined")

# Registered before the import, this runs after any handler of the package's.
if sys.argv[1] == "joined":
    atexit.register(join)

import numpy as np
import mdfocus as mf

inside, stop = threading.Event(), threading.Event()

def pause(result):
    inside.set()
    time.sleep(0.002)
    return result

def spin(rng, n):
    inside.set()
    while True:
        pass

class Slow:
    __array__ = lambda self, *_, **__: pause(np.zeros((5, 1)))
    write = lambda self, text: pause(0)
    flush = lambda self: None

class Number:
    __float__ = lambda self: pause(0.0)

def calibrate(**options):
    mf.calibrate(detector, arl=100, replicates=100_000, **options)

def show_a_bar():
    sys.stderr = Slow()
    calibrate(progress=True, workers=1)

def work():
    while not stop.is_set():
        {
            "null": lambda: calibrate(null=lambda rng, n: pause(rng.normal(size=n))),
            "endless null": lambda: calibrate(null=spin),
            "progress bar": show_a_bar,
            "array": lambda: detector.update_many(Slow()),
            "number": lambda: detector.update(Number()),
            "monitor": lambda: mf.Monitor().learn(Slow()),
            "joined": lambda: detector.update_many(Slow()),
        }[sys.argv[1]]()

class Finalizer:
    # This gives the thread time to wake while the interpreter is being taken down.
    def __del__(self, sleep=time.sleep):
        sleep(0.1)

sys.modules["finalizer"] = Finalizer()
detector = mf.Detector(mf.Gaussian(), threshold=30)
thread = threading.Thread(target=work, daemon=True)
thread.start()
inside.wait()
"""
CASES = ["null", "endless null", "progress bar", "array", "number", "monitor", "joined"]


@pytest.mark.parametrize("case", CASES)
def test_a_daemon_thread_in_a_callback_does_not_spoil_the_exit(case):
    command = [sys.executable, "-c", PROGRAM, case]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout == "joined\n" * (case == "joined")
