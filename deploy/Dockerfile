# From the repository's root: docker build -f deploy/Dockerfile -t fpbp-gateway .
FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml README.md constraints.txt ./
COPY fpbp_gateway fpbp_gateway
COPY migrations migrations
COPY buildings buildings
COPY console console
RUN python -m venv /opt/fpbp && /opt/fpbp/bin/pip install --no-cache-dir --constraint constraints.txt ".[postgres,dxf]"

FROM python:3.11-slim
RUN useradd --uid 10001 --create-home --home-dir /var/lib/fpbp fpbp
COPY --from=build /opt/fpbp /opt/fpbp
ENV PATH=/opt/fpbp/bin:$PATH FPBP_HTTP=0.0.0.0:8080
USER 10001
WORKDIR /var/lib/fpbp
# It holds the compiled trackers, which are specific to the processor, and the default database.
VOLUME /var/lib/fpbp
EXPOSE 8080
HEALTHCHECK --interval=15s --start-period=180s \
    CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8080/readyz', timeout=5)"]
ENTRYPOINT ["fpbp"]
CMD ["serve"]
