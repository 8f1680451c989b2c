"""Run a Kafka broker on loopback until Ctrl-C, with a fresh data folder that is removed at the end."""

import argparse
import signal
import sys
import tempfile
from pathlib import Path

from tools.kafka.broker import Broker
from tools.kafka.jars import BrokerError


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.kafka", description=__doc__)
    parser.add_argument("--port", type=int, default=9092)
    port = parser.parse_args().port
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    try:
        with tempfile.TemporaryDirectory(prefix="mtshare-kafka-") as folder, Broker(Path(folder), port) as broker:
            print(f"Kafka is ready on {broker.address}. Its log is {broker.log}. Ctrl-C stops it.", flush=True)
            code = broker.wait()
            raise BrokerError(f"Kafka stopped with status {code}:\n{broker.log.read_text()[-3000:]}")
    except BrokerError as error:
        sys.exit(str(error))
    except KeyboardInterrupt:
        return


if __name__ == "__main__":
    main()
