"""The `mtshare` command with one safeguard taken out: `python sabotaged.py SAFEGUARD serve matching ...`."""

import sys

from mtshare.app import main
from mtshare_matching import service
from mtshare_runtime.journal.term import Term


async def write_nothing(self, entry):
    return


async def see_no_claim(self, end, own):
    self._checked = max(self._checked, end)


async def hear_no_election(self, election):
    """The election's news races the first answers of a leader that wakes. Here it always comes too late."""


async def notice_no_loss(bus, state):
    """A new leader would refuse to start on a journal that lacks a published update, and leave nothing to judge."""


SAFEGUARDS = {
    "journal": {"append": write_nothing},
    "fence": {"_check_for_claims": see_no_claim, "_watch_election": hear_no_election},
}

if __name__ == "__main__":
    for name, replacement in SAFEGUARDS[sys.argv.pop(1)].items():
        assert hasattr(Term, name)
        setattr(Term, name, replacement)
    assert hasattr(service, "refuse_if_behind")
    service.refuse_if_behind = notice_no_loss
    main()
