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

# Kernels compiled for the builder's processor would be compiled again on any other. With no features named, Numba
# would take the builder's; with an empty list, it takes those that the name implies.
ARG CPU=generic
ENV PATH=/opt/mtshare/bin:$PATH \
    NUMBA_CPU_NAME=$CPU \
    NUMBA_CPU_FEATURES="" \
    NUMBA_CACHE_DIR=/var/cache/mtshare/kernels
USER 10001
WORKDIR /home/mtshare

# The first command also compiles every kernel.
RUN mtshare city build demo --out demo-city \
    && mtshare demand demo-city --count 20000 --minutes 600 --hail-share 0.1 --out demo-trips.csv

ENTRYPOINT ["mtshare"]
CMD ["--help"]
