# One image serves as Spark driver, Spark executor and plain command line. See docs/pipeline.md.
#
#   --build-arg BASE_IMAGE=...   any image of Debian 12
#   --build-arg WITH_CRAN=0      leave out cobs, and with it the method cobs-r
#
# Debian's archive drops superseded builds, so its packages are pinned to a release, not to a build.
ARG BASE_IMAGE=debian:12.11-slim


FROM ${BASE_IMAGE} AS runtime
# The JRE's installer needs the man folder that slim images leave out.
RUN mkdir -p /usr/share/man/man1 \
    && apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends \
        "ca-certificates=20*" \
        "openjdk-17-jre-headless=17.*" \
        "procps=2:4.0.*" \
        "python3=3.11.*" \
        "r-base-core=4.2.2.*" \
        "r-cran-quantreg=5.94-*" \
        "tini=0.19.*" \
    && rm -rf /var/lib/apt/lists/*


FROM runtime AS compilers
RUN apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends \
        "python3-dev=3.11.*" \
        "python3-venv=3.11.*" \
        "r-base-dev=4.2.2.*" \
        "r-cran-remotes=2.4.*" \
    && rm -rf /var/lib/apt/lists/*


FROM compilers AS python-packages
COPY docker/requirements.txt /tmp/requirements.txt
RUN python3 -m venv /opt/venv \
    && /opt/venv/bin/pip install --no-cache-dir --requirement /tmp/requirements.txt


FROM compilers AS r-packages
ARG WITH_CRAN=1
ARG COBS_VERSION=1.3-9-1
# A failed install is only a warning to R, hence the library() call.
RUN if [ "$WITH_CRAN" != 0 ]; then \
        Rscript -e 'remotes::install_version("cobs", Sys.getenv("COBS_VERSION"), upgrade = "never")' \
                -e 'library(cobs)'; \
    fi


FROM runtime
# Java cannot start Spark under a UID that has no passwd entry.
RUN groupadd --gid 185 spark && useradd --uid 185 --gid 185 --create-home --no-log-init spark
COPY --from=python-packages /opt/venv /opt/venv
COPY --from=r-packages /usr/local/lib/R/site-library /usr/local/lib/R/site-library
ENV PATH=/opt/venv/bin:/usr/local/bin:/usr/bin:/bin \
    SPARK_HOME=/opt/venv/lib/python3.11/site-packages/pyspark \
    PYSPARK_PYTHON=/opt/venv/bin/python \
    LANG=C.UTF-8 \
    OPENBLAS_NUM_THREADS=1 \
    NUMBA_CACHE_DIR=/var/cache/sbevc/numba \
    MPLCONFIGDIR=/var/cache/sbevc/matplotlib

COPY . /opt/sbevc
# The first fit compiles the default estimator, which each new executor would otherwise repeat.
# numba reads only a cache that it can write to, whichever UID the container is given.
RUN pip install --no-cache-dir --no-deps --no-build-isolation /opt/sbevc \
    && pip check \
    && python /opt/sbevc/docker/warm_caches.py \
    && chmod -R a+rX /opt/sbevc \
    && chmod -R a+rwX /var/cache/sbevc

USER 185:185
WORKDIR /home/spark
ENTRYPOINT ["/opt/sbevc/docker/entrypoint.sh"]
CMD ["sbevc", "--help"]
