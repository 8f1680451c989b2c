"""A telemetry producer: put GPS fixes on Kafka. Each line of input is TAXI,LON,LAT,HEADING.

echo cab-1,-73.98,40.75,90 | python examples/telemetry_producer.py 127.0.0.1:9092 default
"""

import asyncio
import sys

from aiokafka import AIOKafkaProducer

from mtshare_api.v1.taxi_pb2 import TaxiReport


async def produce(brokers: str, city_name: str) -> None:
    async with AIOKafkaProducer(bootstrap_servers=brokers, linger_ms=20) as producer:
        while line := await asyncio.to_thread(sys.stdin.readline):
            taxi_id, lon, lat, heading = line.split(",")
            report = TaxiReport(taxi_id=taxi_id, heading_deg=float(heading))
            report.point.lon, report.point.lat = float(lon), float(lat)
            report.time.GetCurrentTime()
            await producer.send(f"mtshare.{city_name}.taxi-reports", report.SerializeToString(), taxi_id.encode())


if __name__ == "__main__":
    asyncio.run(produce(*sys.argv[1:]))
