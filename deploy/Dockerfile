# From the root of the checkout: docker build -f deploy/Dockerfile -t protcon .
FROM python:3.11-slim AS build
COPY . /source
RUN python -m venv /opt/protcon && /opt/protcon/bin/pip install --no-cache-dir /source

FROM python:3.11-slim
COPY --from=build /opt/protcon /opt/protcon
# A new volume takes its owner from the folder that it is mounted on.
RUN groupadd --gid 10001 protcon \
    && useradd --uid 10001 --gid 10001 --no-create-home --home-dir /var/lib/protcon protcon \
    && install -d -o 10001 -g 10001 -m 700 /var/lib/protcon /var/lib/protcon-token \
    && install -d /etc/protcon
ENV PATH=/opt/protcon/bin:$PATH OPENBLAS_NUM_THREADS=1
# A number, so that Kubernetes can check runAsNonRoot.
USER 10001:10001
WORKDIR /var/lib/protcon
CMD ["protcon-node", "cluster"]
