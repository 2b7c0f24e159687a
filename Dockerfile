ARG BASE=python:3.11-slim
FROM ${BASE}

COPY . /src
RUN python3 -m venv /opt/a2c-ucb \
 && /opt/a2c-ucb/bin/pip install --no-cache-dir --constraint /src/constraints.txt '/src[serve]' \
 && rm -rf /src \
 && install -d -o 10001 -g 10001 /results /state

ENV PATH=/opt/a2c-ucb/bin:$PATH MPLCONFIGDIR=/tmp/matplotlib XDG_CACHE_HOME=/tmp/cache PYTHONUNBUFFERED=1
USER 10001:10001
ENTRYPOINT ["a2c-ucb"]
CMD ["--help"]
