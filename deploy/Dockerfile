# From the repository's root: docker build -f deploy/Dockerfile -t skillmix:0.4.0 .
FROM python:3.12-slim AS build
COPY . /source
RUN python -m venv /opt/skillmix && /opt/skillmix/bin/pip install --no-cache-dir '/source[tracing]'

FROM python:3.12-slim
COPY --from=build /opt/skillmix /opt/skillmix
RUN useradd --uid 10001 --create-home skillmix
# The compiled kernel is cached in /tmp; where that cannot be written, it is compiled at each start.
ENV PATH=/opt/skillmix/bin:$PATH NUMBA_CACHE_DIR=/tmp/numba
USER 10001
WORKDIR /home/skillmix
CMD ["skillmix", "--help"]
