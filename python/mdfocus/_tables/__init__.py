"""From a table to its changes: what `mdfocus.detect`, the command and the river adapter share."""

from mdfocus._tables.alarm import Move, TableAlarm
from mdfocus._tables.detection import detect
from mdfocus._tables.notes import DataWarning
from mdfocus._tables.report import Report

__all__ = ["DataWarning", "Move", "Report", "TableAlarm", "detect"]
