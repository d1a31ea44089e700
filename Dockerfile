ARG PYTHON_IMAGE=python:3.11-slim

FROM ${PYTHON_IMAGE} AS base
ENV PATH=/opt/epos-fog/bin:$PATH PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
RUN python -m venv /opt/epos-fog

FROM base AS code
COPY . /source/
RUN cd /source \
    && touch README.md \
    && pip install --quiet --no-deps --no-warn-script-location --root /installed . \
    && cat constraints.txt >/constraints.txt \
    && python -c "import tomllib; print(*tomllib.load(open('pyproject.toml', 'rb'))['project']['dependencies'], sep='\n')" \
        >/requirements.txt

FROM base
# An agent's arrays are small, and each thread of OpenBLAS costs memory.
ENV EPOS_FOG_STATE=/var/lib/epos-fog OPENBLAS_NUM_THREADS=1
# While it is connected, an agent touches this file every two seconds.
HEALTHCHECK --interval=3s --start-period=120s \
    CMD find "$EPOS_FOG_STATE/healthy" -newermt '10 seconds ago' | grep -q .
ENTRYPOINT ["epos-fog"]
CMD ["agent"]

# The libraries, less their tests, have a layer of their own, which outlasts changes to the code.
COPY --from=code /requirements.txt /constraints.txt /opt/epos-fog/
RUN pip install --quiet --no-compile -r /opt/epos-fog/requirements.txt -c /opt/epos-fog/constraints.txt \
    && find /opt/epos-fog/lib -type d -name tests -prune -exec rm -r {} + \
    && python -m compileall -qq -j 0 /opt/epos-fog/lib \
    && echo 'fog:x:10001:10001::/tmp:/bin/false' >>/etc/passwd \
    && echo 'fog:x:10001:' >>/etc/group \
    && install -d -o fog -g fog /var/lib/epos-fog /var/log/epos-fog
USER 10001
COPY --from=code /installed/opt/epos-fog /opt/epos-fog
