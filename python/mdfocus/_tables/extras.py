from mdfocus._extras import *  # noqa: F403
