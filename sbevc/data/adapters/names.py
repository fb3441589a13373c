"""The old place of `sbevc.data.names`."""

from sbevc.data.names import *  # noqa: F403
