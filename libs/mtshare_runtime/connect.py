"""Opens the bus that the settings name."""

import re
from pathlib import Path

from mtshare_runtime.bus import Bus
from mtshare_runtime.embedded.bus import EmbeddedBus
from mtshare_runtime.errors import SettingsError
from mtshare_runtime.kafka.bus import KafkaBus
from mtshare_runtime.settings import BusSettings


async def open_bus(settings: BusSettings) -> Bus:
    """Wait for the broker, however long, and create the city's topics if they are missing."""
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9-]{0,63}", settings.city_name):
        raise SettingsError(f"--city-name {settings.city_name!r}: use up to 64 letters, digits and hyphens.")
    if settings.kafka:
        return await KafkaBus.open(settings)
    return EmbeddedBus(Path(settings.log_dir) / settings.city_name)
