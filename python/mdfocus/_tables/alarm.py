from mdfocus._streams.alarm import Move as Move
from mdfocus._streams.alarm import TableAlarm as TableAlarm
