"""The names under which release 0.1.0 pickled its reports, alarms and river detectors."""

from mdfocus._notes import DataWarning as DataWarning
