"""The effort that the public functions and the commands make unless told otherwise."""

DEFAULT_GAP = 1e-6
DEFAULT_MEGABYTES = 2000.0
REFERENCE_SECONDS = 30.0
