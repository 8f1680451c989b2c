"""The `mtshare` command with one safeguard taken out: `python sabotaged.py SAFEGUARD serve matching ...`."""

import sys

from mtshare.app import main
from mtshare_runtime.term import Term


async def write_nothing(self, entry):
    return


async def see_no_claim(self, end, own):
    self._checked = max(self._checked, end)


if __name__ == "__main__":
    name, replacement = {"journal": ("append", write_nothing), "fence": ("_check_for_claims", see_no_claim)}[
        sys.argv.pop(1)
    ]
    assert hasattr(Term, name)
    setattr(Term, name, replacement)
    main()
