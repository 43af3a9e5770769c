# From the repository's root: docker build -f deploy/Dockerfile -t dopplercv .
FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY . .
RUN pip wheel --no-cache-dir --constraint constraints.txt --wheel-dir /wheels .

FROM python:3.11-slim-bookworm
# No virtual environment: KubeRay may start Ray from a login shell, which resets PATH.
RUN --mount=from=build,source=/wheels,target=/wheels \
    pip install --no-cache-dir --no-index /wheels/*.whl
COPY --chmod=755 deploy/node.sh /usr/local/bin/node.sh

# A Ray head asks cloud metadata addresses unless its home has this file. Mount nothing over it.
RUN useradd --uid 10001 --user-group --create-home --no-log-init dopplercv \
    && echo '{}' > /home/dopplercv/ray_bootstrap_config.yaml \
    && install -d -o 10001 -g 10001 /var/lib/dopplercv

# Kernels are compiled for the processor that runs them, so the image cannot hold them.
ENV HOME=/home/dopplercv \
    NUMBA_CACHE_DIR=/tmp/numba \
    RAY_AUTH_MODE=token \
    RAY_ENABLE_UV_RUN_RUNTIME_ENV=0 \
    RAY_USAGE_STATS_ENABLED=0 \
    RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9/

USER 10001:10001
WORKDIR /tmp
CMD ["dopplercv-coordinator", "--help"]
