# One image for every role. Its arguments are those of `chargeyard`, such as `run worker`.
FROM python:3.11-slim-bookworm AS base
# Numba files its kernels under the processor they were made for. "generic" fits every one.
ENV PATH=/opt/chargeyard/bin:$PATH \
    NUMBA_CPU_NAME=generic

FROM base AS build
WORKDIR /source
COPY pyproject.toml requirements.lock README.md ./
COPY shared shared
COPY services services
RUN python -m venv /opt/chargeyard \
    && /opt/chargeyard/bin/pip install --no-cache-dir --constraint requirements.lock .
RUN NUMBA_CACHE_DIR=/opt/chargeyard/kernels python -m chargeyard.warm
COPY deploy/entrypoint.sh /opt/chargeyard/
RUN chmod -R a+rX /opt/chargeyard

FROM base
RUN useradd --uid 10001 --user-group --no-create-home --home-dir /tmp chargeyard
COPY --from=build /opt/chargeyard /opt/chargeyard
ENV NUMBA_CACHE_DIR=/tmp/kernels
USER 10001:10001
ENTRYPOINT ["sh", "/opt/chargeyard/entrypoint.sh", "chargeyard"]
CMD ["--help"]
