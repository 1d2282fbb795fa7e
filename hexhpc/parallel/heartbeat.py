"""A sign of life from long loops. It involves no other rank, so any loop may give it."""

import logging
import time

log = logging.getLogger("hexhpc")

_SECONDS_BETWEEN_LINES = 8.0
_last_line = time.monotonic()


def restart() -> None:
    """Count the silence from now, as work begins or progress has just been shown."""
    global _last_line
    _last_line = time.monotonic()


def beat(message: str, *arguments: object) -> None:
    """Log the message if there has been none for some seconds."""
    if time.monotonic() > _last_line + _SECONDS_BETWEEN_LINES:
        log.info(message, *arguments)
        restart()
