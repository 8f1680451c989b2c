FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/mtshare \
    && /opt/mtshare/bin/pip install --no-cache-dir --constraint requirements.lock .

FROM python:3.11-slim-bookworm
# osmium links to the system's expat.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends libexpat1 \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --create-home mtshare \
    && install --directory --owner mtshare /var/cache/mtshare
COPY --from=build /opt/mtshare /opt/mtshare

# Kernels compiled for the builder's processor would be compiled again on any other.
ARG CPU=generic
ENV PATH=/opt/mtshare/bin:$PATH \
    NUMBA_CPU_NAME=$CPU \
    NUMBA_CACHE_DIR=/var/cache/mtshare/kernels
USER 10001
WORKDIR /home/mtshare

# Builds the generated demo, and on it compiles every kernel that a service loads when it starts, with walking or without.
RUN mtshare city build demo --out demo-city \
    && mtshare demand demo-city --count 20000 --minutes 600 --hail-share 0.1 --out demo-trips.csv \
    && python -c 'from dataclasses import replace; from pathlib import Path; \
from mtshare_api.warm_up import settings_to_expect, warm_up_service; \
from mtshare_core.matching.warm_up import warm_up_tracker; \
from mtshare_io.city.store import load_city; \
from mtshare_core.model.settings import SERVICE_DEFAULTS; \
city = load_city(Path("demo-city")); warm_up_tracker(city); \
warm_up_service(city, [*settings_to_expect(""), replace(SERVICE_DEFAULTS, walk_m=250)])'

ENTRYPOINT ["mtshare"]
CMD ["--help"]
