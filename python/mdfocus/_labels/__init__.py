"""Time labels for alarms, which tables, the command and Spark share."""

from mdfocus._labels.detector import LabelledAlarm, LabelledDetector

__all__ = ["LabelledAlarm", "LabelledDetector"]
