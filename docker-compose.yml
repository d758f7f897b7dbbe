# A PostgreSQL server that only this machine can reach:
#
#   docker compose up -d
#   export MSS_DB=postgresql://mss:mss@127.0.0.1:5432/mss
#
# On a shared machine, set MSS_POSTGRES_PASSWORD before the first start.
#
# The `cluster` profile adds a Dask scheduler and two workers. Dask runs whatever it is sent, so
# the scheduler has no port on this machine, and a study starts in a container beside it:
#
#   docker compose --profile cluster up -d --build
#   docker compose run --rm client mss sweep flexible-ramp --scheduler tcp://scheduler:8786

x-mss: &mss
  init: true
  build:
    dockerfile_inline: |
      FROM python:3.11-slim
      COPY pyproject.toml README.md /source/
      COPY mss /source/mss
      COPY data /source/data
      COPY migrations /source/migrations
      RUN pip install --no-cache-dir "/source[postgres,cluster]"
    context: .

services:
  postgres:
    image: postgres:15
    environment:
      POSTGRES_USER: mss
      POSTGRES_PASSWORD: ${MSS_POSTGRES_PASSWORD:-mss}
      POSTGRES_DB: mss
    ports:
      - "127.0.0.1:${MSS_POSTGRES_PORT:-5432}:5432"
    volumes:
      - postgres:/var/lib/postgresql/data
    # Parallel queries need more shared memory than Docker's default.
    shm_size: 256mb
    healthcheck:
      test: ["CMD", "pg_isready", "--host=127.0.0.1", "--username=mss"]
      interval: 2s
      retries: 30

  scheduler:
    <<: *mss
    profiles: [cluster]
    command: dask scheduler --no-dashboard --dashboard-address 127.0.0.1:0

  worker:
    <<: *mss
    profiles: [cluster]
    command: dask worker tcp://scheduler:8786 --nthreads 1 --no-dashboard --dashboard-address 127.0.0.1:0
    environment:
      PGPASSWORD: ${MSS_POSTGRES_PASSWORD:-mss}
    depends_on: [scheduler]
    deploy:
      replicas: ${MSS_WORKERS:-2}

  # Only the client sees files: those of this folder, or of MSS_STUDIES.
  client:
    <<: *mss
    profiles: [client]
    environment:
      MSS_DB: postgresql://mss@postgres:5432/mss
      PGPASSWORD: ${MSS_POSTGRES_PASSWORD:-mss}
    volumes:
      - ${MSS_STUDIES:-.}:/studies
    working_dir: /studies
    depends_on:
      postgres:
        condition: service_healthy

volumes:
  postgres:
