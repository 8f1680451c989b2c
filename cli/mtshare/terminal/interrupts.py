"""Ending a command that has processes to stop."""

import signal

SUPERVISED = "MTSHARE_SUPERVISED"
"""Set by a parent that holds the service's standard input open for as long as it lives."""


def stop_on_sigterm() -> None:
    """Let SIGTERM and a closed terminal unwind the command as Ctrl-C does."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    if signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:  # nohup
        signal.signal(signal.SIGHUP, signal.default_int_handler)
