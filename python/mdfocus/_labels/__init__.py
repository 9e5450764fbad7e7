"""The names under which release 0.1.0 pickled its detectors with time labels."""

from mdfocus._labels.detector import LabelledDetector as LabelledDetector
