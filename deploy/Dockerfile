# From the repository's root: docker build -f deploy/Dockerfile -t cdstream .
FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY cdstream cdstream
RUN python -m venv /opt/cdstream \
    && /opt/cdstream/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim
COPY --from=build /opt/cdstream /opt/cdstream
# Kernels compiled for a generic processor load on any machine that runs the image.
ENV PATH=/opt/cdstream/bin:$PATH \
    XDG_CACHE_HOME=/var/cache \
    NUMBA_CPU_NAME=generic \
    CDSTREAM_HTTP=0.0.0.0:8080
RUN useradd --uid 10001 --no-create-home cdstream \
    && install --directory --owner cdstream /var/cache/cdstream
USER 10001
RUN python -c "from cdstream.planner.warmup import warm_up; warm_up()"
EXPOSE 8080
ENTRYPOINT ["cdstream"]
CMD ["serve", "--config", "/etc/cdstream/sectors.toml"]
