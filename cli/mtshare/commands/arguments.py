"""The arguments that the commands which play trips have in common."""

from pathlib import Path
from typing import Annotated

import typer

CityFolder = Annotated[Path, typer.Argument(metavar="CITY", help="A folder made by `mtshare city build`.")]
TripsFile = Annotated[Path, typer.Option(metavar="FILE", help="The trips to play.")]
OutFolder = Annotated[Path, typer.Option(metavar="FOLDER", help="Where to write the results.")]
