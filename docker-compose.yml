# A PostgreSQL server that only this machine can reach:
#
#   docker compose up -d
#   export MSS_DB=postgresql://mss:mss@127.0.0.1:5432/mss
#
# On a shared machine, set MSS_POSTGRES_PASSWORD before the first start.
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

volumes:
  postgres:
