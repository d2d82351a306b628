# Two replicas on one PostgreSQL. docs/operations/deploy.md has the commands.
# .env may set each variable that stands in ${…} below.

x-replica: &replica
  image: ${AAPI_IMAGE:-localhost/aapi:latest}
  environment:
    AUTH_DB: postgres://aapi@postgres/aapi?sslmode=disable
    # Apart from the URL, so that it may hold any character.
    PGPASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    AUTH_BOOTSTRAP_TOKEN: ${AUTH_BOOTSTRAP_TOKEN:?set it in .env to the output of aapi token generate}
    AUTH_ENFORCE: ${AUTH_ENFORCE:-false}
    # So that AUTH_ENFORCE=true alone is enough to refuse strangers.
    AUTH_NEW_DATABASE: ${AUTH_NEW_DATABASE:-closed}
    AUTH_UPSTREAM: ${AUTH_UPSTREAM:-}
    AUTH_PUBLIC_URL: ${AUTH_PUBLIC_URL:-}
    AUTH_AUDIT_LOG: "-"
  depends_on:
    postgres:
      condition: service_healthy
  networks: [default, database]
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped
  # Longer than AUTH_DRAIN_TIMEOUT.
  stop_grace_period: 35s

services:
  aapi-1:
    <<: *replica
    ports: ["127.0.0.1:${AAPI_PORT_1:-8081}:8080"]

  aapi-2:
    <<: *replica
    ports: ["127.0.0.1:${AAPI_PORT_2:-8082}:8080"]

  postgres:
    image: ${POSTGRES_IMAGE:-postgres:15}
    environment:
      POSTGRES_USER: aapi
      POSTGRES_DB: aapi
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes: ["postgres:/var/lib/postgresql/data"]
    networks: [database]
    healthcheck:
      # Over TCP, because the server that sets up a new database listens on its socket only.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=aapi]
      interval: 2s
      retries: 60
    restart: unless-stopped

networks:
  default: {}
  database:
    internal: true

volumes:
  postgres: {}
