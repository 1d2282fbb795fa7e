"""Progress on standard error: a bar on a terminal, lines in a batch job's log."""

import logging
import sys

from hexhpc.parallel import heartbeat

log = logging.getLogger("hexhpc")


class Progress:
    def __init__(self) -> None:
        self._bar = None
        if log.isEnabledFor(logging.INFO) and sys.stderr.isatty():
            from tqdm import tqdm  # only here, so that a command with no bar starts sooner

            layout = "{percentage:3.0f}%|{bar:15}| {elapsed} {desc}"
            self._bar = tqdm(total=1.0, bar_format=layout, leave=False)

    def show(self, fraction: float, text: str) -> None:
        heartbeat.restart()
        if self._bar is None:
            log.info("%s", text)
        else:
            self._bar.n = min(max(fraction, 0.0), 1.0)
            self._bar.set_description_str(text)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
