# From the top of the checkout: docker build -f deploy/Dockerfile -t streamd .
FROM python:3.11-slim AS build
# These are for `streamd bridge`, EPANET models and Avro. "ml" adds the machine-learning models and
# the report's decomposition.
ARG EXTRAS="[mqtt,network,registry]"
WORKDIR /src
COPY pyproject.toml README.md ./
COPY streamd streamd
RUN python -m venv /opt/streamd && /opt/streamd/bin/pip install --no-cache-dir ".${EXTRAS}"

FROM python:3.11-slim
COPY --from=build /opt/streamd /opt/streamd
COPY deploy/entrypoint.sh /opt/streamd/entrypoint.sh
# Numba keys its cache on the processor. "generic" lets kernels compiled here load on any other.
ENV PATH=/opt/streamd/bin:$PATH \
    NUMBA_CPU_NAME=generic \
    NUMBA_CACHE_DIR=/tmp/kernels \
    STREAMD_HTTP__HOST=0.0.0.0
# Some Numba versions also key it on each source's time, which an image keeps only to the second.
RUN find /opt/streamd -path '*/site-packages/streamd/*.py' -exec touch -d 2020-01-01 {} + \
    && python -m compileall -q /opt/streamd/lib/python3.11/site-packages/streamd \
    && NUMBA_CACHE_DIR=/opt/streamd/kernels python -c "import streamd.engine as e; e.warm_up()" \
    && chmod -R a+rX /opt/streamd/kernels \
    && useradd --uid 10001 --no-log-init streamd
USER 10001:10001
EXPOSE 9464
HEALTHCHECK --interval=30s --timeout=5s --start-period=30s \
    CMD ["python", "-c", "import os, http.client as h; c = h.HTTPConnection('127.0.0.1', int(os.getenv('STREAMD_HTTP__PORT', 9464))); c.request('GET', '/healthz'); exit(c.getresponse().status != 200)"]
ENTRYPOINT ["sh", "/opt/streamd/entrypoint.sh"]
CMD ["streamd", "run"]
