# Build from the repository's root: docker build -f docker/Dockerfile .
FROM python:3.11-slim AS build
RUN pip install --no-cache-dir uv
ENV UV_PROJECT_ENVIRONMENT=/opt/gridclear UV_PYTHON_DOWNLOADS=never
WORKDIR /src
# Dependencies first, so that a change to the code reuses their layer.
COPY pyproject.toml uv.lock ./
RUN uv sync --frozen --no-dev --extra powsybl --no-install-project
COPY README.md ./
COPY app app
COPY migrations migrations
RUN uv sync --frozen --no-dev --extra powsybl --no-editable

FROM python:3.11-slim
RUN useradd --create-home --uid 10001 gridclear
COPY --from=build /opt/gridclear /opt/gridclear
ENV PATH=/opt/gridclear/bin:$PATH PYTHONUNBUFFERED=1
USER 10001
WORKDIR /home/gridclear
EXPOSE 8000
ENTRYPOINT ["gridclear"]
CMD ["serve", "--host", "0.0.0.0"]
