from mdfocus._report.sketch import Envelope as Envelope
from mdfocus._report.sketch import Sketch as Sketch
