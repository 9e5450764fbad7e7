from mdfocus._settings import Settings as Settings
from mdfocus._settings import as_keyword as as_keyword
