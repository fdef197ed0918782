# PostgreSQL, a migration, the API, and up to 40 workers. See docs/operations.md.
#
#   echo "POSTGRES_PASSWORD=$(openssl rand -hex 24)" > .env
#   docker compose run --rm migrate keys create operator --role submit
#   docker compose up --detach --scale worker=3

x-gridclear: &gridclear
  build:
    context: .
    dockerfile: docker/Dockerfile
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  environment:
    GRIDCLEAR_DATABASE_URL: postgresql://gridclear@postgres/gridclear
    PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
  depends_on:
    migrate:
      condition: service_completed_successfully

services:
  postgres:
    image: postgres:18
    user: postgres
    command:
      - postgres
      # 30 for the API and 6 for each job slot, of which a worker has three.
      - --max_connections=800
      # A failed statement and its details may quote offers.
      - --log_min_error_statement=panic
      - --log_error_verbosity=terse
    environment:
      POSTGRES_USER: gridclear
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
    volumes: ["postgres:/var/lib/postgresql"]
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=gridclear]
      interval: 5s
      retries: 12
    restart: unless-stopped

  migrate:
    <<: *gridclear
    command: [migrate]
    depends_on:
      postgres:
        condition: service_healthy

  api:
    <<: *gridclear
    # Refuses to start until a key exists.
    command: [serve, --host, 0.0.0.0, --port, "8000", --workers, "0"]
    ports: ["127.0.0.1:8000:8000"]
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/readyz')"]
      interval: 10s
      start_period: 60s
    restart: unless-stopped

  worker:
    <<: *gridclear
    command: [worker, --alive-file, /tmp/alive]
    healthcheck:
      test: [CMD-SHELL, "find /tmp/alive -mmin -1 | grep -q ."]
      interval: 10s
      start_period: 60s
    restart: unless-stopped

volumes:
  postgres:
