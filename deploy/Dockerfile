# From the repository's root: docker build -f deploy/Dockerfile -t volsettle .
FROM python:3.11-slim AS build
ARG EXTRAS=mqtt,postgres,oauth,avro,protobuf,json-schema
WORKDIR /source
COPY pyproject.toml hatch_build.py README.md LICENSE ./
COPY schemas schemas
COPY pipeline pipeline
COPY transport transport
COPY producers producers
COPY consumers consumers
COPY volsettle volsettle
RUN python -m venv /opt/volsettle && /opt/volsettle/bin/pip install --no-cache-dir ".[$EXTRAS]"

FROM python:3.11-slim
COPY --from=build /opt/volsettle /opt/volsettle
RUN useradd --uid 10001 --create-home volsettle && install -d -o volsettle /etc/volsettle
ENV PATH=/opt/volsettle/bin:$PATH
# By number, so that Kubernetes can check that it is not root.
USER 10001
ENTRYPOINT ["volsettle"]
CMD ["--help"]
