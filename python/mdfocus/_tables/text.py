from mdfocus._text import *  # noqa: F403
