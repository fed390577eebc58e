FROM python:3.13.7-slim-bookworm AS build
# For any dependency that has no wheel for the platform.
RUN apt-get update && apt-get install --yes --no-install-recommends build-essential
WORKDIR /source
COPY pyproject.toml requirements.lock README.md LICENSE ./
COPY monitor monitor
RUN python -m venv /opt/venv && /opt/venv/bin/pip install --no-cache-dir --constraint requirements.lock .

FROM python:3.13.7-slim-bookworm
RUN useradd --uid 10001 --create-home monitor && install --directory --owner monitor /data
COPY --from=build /opt/venv /opt/venv
# Listening beyond loopback needs BALLOT_MONITOR_TOKEN, so the service does not start without one.
ENV PATH=/opt/venv/bin:$PATH \
    OPENBLAS_NUM_THREADS=1 \
    BALLOT_MONITOR_HOST=0.0.0.0 \
    BALLOT_MONITOR_PORT=8750 \
    BALLOT_MONITOR_DATA=/data
USER 10001
WORKDIR /data
EXPOSE 8750
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s \
    CMD ["python", "-c", "import os, urllib.request as r; r.urlopen(f'http://127.0.0.1:{os.environ[\"BALLOT_MONITOR_PORT\"]}/readyz')"]
ENTRYPOINT ["ballot-monitor"]
CMD ["serve"]
