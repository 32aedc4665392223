FROM python:3.12-slim AS build
WORKDIR /source
COPY requirements.lock .
RUN python -m venv /opt/trialfill \
 && /opt/trialfill/bin/pip install --no-cache-dir --require-hashes -r requirements.lock
COPY . .
RUN /opt/trialfill/bin/pip install --no-cache-dir --no-deps . \
 && /opt/trialfill/bin/pip uninstall --yes pip \
 && find /opt/trialfill/lib/*/site-packages/pandas /opt/trialfill/lib/*/site-packages/scipy \
      -type d -name tests -prune -exec rm -r {} +

FROM python:3.12-slim
RUN useradd --create-home --uid 10001 trialfill
COPY --from=build /opt/trialfill /opt/trialfill
ENV PATH=/opt/trialfill/bin:$PATH
USER 10001
WORKDIR /home/trialfill
EXPOSE 8000
HEALTHCHECK --interval=30s --timeout=5s --start-period=20s \
  CMD ["python", "-c", "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8000', timeout=4)"]
# All of the container's own addresses; `docker run -p` decides who can reach them.
CMD ["trialfill", "--host", "0.0.0.0", "--no-browser"]
