# Build from the top of the repository: docker build -f deploy/Dockerfile -t taktd .
FROM python:3.12-slim AS build
WORKDIR /source
COPY pyproject.toml README.md ./
COPY engine engine
COPY daemon daemon
RUN python -m venv /opt/taktd && /opt/taktd/bin/pip install --no-cache-dir '.[postgres]'

FROM python:3.12-slim
COPY --from=build /opt/taktd /opt/taktd
RUN useradd --system --uid 10001 taktd && install -d -o taktd /var/lib/taktd
USER 10001
ENV PATH=/opt/taktd/bin:$PATH \
    TAKTD_STORE__PATH=/var/lib/taktd/taktd.db \
    TAKTD_HTTP__LISTEN=0.0.0.0:8080
WORKDIR /etc/taktd
VOLUME /var/lib/taktd
EXPOSE 8080
HEALTHCHECK CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8080/readyz')"]
ENTRYPOINT ["taktd"]
CMD ["run"]
