"""Opens the bus that the settings name."""

import re
from pathlib import Path

from mtshare_runtime.bus.contract import Bus
from mtshare_runtime.bus.sqlite.bus import EmbeddedBus
from mtshare_runtime.errors import SettingsError
from mtshare_runtime.settings import BusSettings
from mtshare_runtime.topics import Topic


async def open_bus(settings: BusSettings, needs_history: bool = False) -> Bus:
    """Wait for the broker, however long, and create the city's topics if they are missing.

    Only a fleet with an archive needs `history`, which a cluster that was set up for an earlier release may refuse.
    """
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9-]{0,63}", settings.city_name):
        raise SettingsError(f"--city-name {settings.city_name!r}: use up to 64 letters, digits and hyphens.")
    if settings.outgoing_format not in ("protobuf", "json"):
        raise SettingsError(f"--outgoing-format {settings.outgoing_format}: choose protobuf or json.")
    if not 0 < settings.election_timeout_s <= 3600:
        raise SettingsError(f"--election-timeout-s {settings.election_timeout_s}: choose above 0 and up to 3600.")
    _check_fleet_topics(settings)
    if settings.kafka:
        from mtshare_runtime.bus.kafka.bus import KafkaBus  # aiokafka is slow to load.

        return await KafkaBus.open(settings, needs_history)
    return EmbeddedBus(Path(settings.log_dir) / settings.city_name, settings.outgoing_format == "json")


def _check_fleet_topics(settings: BusSettings) -> None:
    taken = {topic.name_in(settings.city_name) for topic in Topic}
    for topic in Topic:
        for name in settings.fleet_topics(topic):
            flag = f"--{topic.value}-topic {name}"
            if not settings.kafka:
                raise SettingsError(f"{flag}: only Kafka has such topics. Name its brokers in --kafka.")
            if not re.fullmatch(r"[A-Za-z0-9._-]{1,249}", name):
                raise SettingsError(
                    f"{flag}: a topic's name has up to 249 letters, digits, dots, hyphens and underscores."
                )
            if name in taken:
                raise SettingsError(f"{flag}: that topic has another use already. Give each kind of message its own.")
            taken.add(name)
