from mdfocus._notes import DataWarning as DataWarning
from mdfocus._notes import Note as Note
