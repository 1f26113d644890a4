# From the checkout's root:
#   docker build -f docker/Dockerfile --target trainer -t wind-rllib:0.1.0 .
#   docker build -f docker/Dockerfile --target simulator -t wind-rllib-simulator:0.1.0 .
FROM python:3.11.14-slim-bookworm AS trainer
# Debian drops superseded versions, so pins on these would break the build. Ray's launcher and KubeRay need them,
# and the link to OpenFAST is compiled where it runs.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends gcc libc6-dev openssh-client procps rsync wget \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --create-home --uid 1000 wind \
    && install --directory --owner wind /runs /home/wind/.ray
WORKDIR /build
COPY pyproject.toml tested-versions.txt README.md LICENSE docker/install.sh ./
COPY wind_rllib wind_rllib
# hadolint ignore=SC2016
RUN sh install.sh /opt/wind-rllib && echo 'PATH=/opt/wind-rllib/bin:$PATH' > /etc/profile.d/wind-rllib.sh
# Ray's launcher mounts its token under the image's HOME, and takes /root if the image sets none.
# It asks only for NVIDIA's runtime, which shows a container the GPUs that its image names.
ENV PATH=/opt/wind-rllib/bin:$PATH \
    HOME=/home/wind \
    NVIDIA_VISIBLE_DEVICES=all \
    NVIDIA_DRIVER_CAPABILITIES=compute,utility \
    RAY_AUTH_MODE=token \
    RAY_USAGE_STATS_ENABLED=0 \
    OMP_NUM_THREADS=1 \
    NUMBA_CACHE_DIR=/home/wind/.cache/numba
USER 1000
WORKDIR /home/wind
CMD ["wind-rllib", "--help"]

# QBlade may not be passed on, so mount your own copy at /opt/qblade. It is likely to need these libraries.
FROM trainer AS simulator
USER 0
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends libgfortran5 libgl1 libglib2.0-0 libglu1-mesa libgomp1 ocl-icd-libopencl1 \
    && rm -rf /var/lib/apt/lists/* \
    && install --directory --owner wind /opt/qblade
USER 1000
VOLUME /opt/qblade
