# The demo in three containers. See docs/how-to/run-in-docker.md.

# Each container builds the image under its own name. The layers are shared, and nothing is pulled by name.
x-container: &container
  build: .
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  volumes: ["data:/data"]

x-token: &token
  ROTORWATCH_TOKEN: ${ROTORWATCH_TOKEN:-}
  ROTORWATCH_TOKEN_FILE: /data/token

services:
  # Makes a random token on the first run, simulates the fault and designs the gains.
  design:
    <<: *container
    command:
      - sh
      - -ec
      - |
        umask 077
        test -s /data/token || python -c 'import secrets; print(secrets.token_urlsafe())' > /data/token
        rotorwatch demo --prepare /data/runs
        echo "The console will be at http://127.0.0.1:${ROTORWATCH_PORT:-8000}/"
        echo "Its token is your ROTORWATCH_TOKEN, or else: docker compose exec service cat /data/token"
    environment:
      XDG_CACHE_HOME: /data/cache
    network_mode: none
    healthcheck:
      disable: true

  # Its health check, on /healthz, is the image's.
  service:
    <<: *container
    command: [rotorwatch, serve, --host, 0.0.0.0, --port, "8000", --data-dir, /data/service]
    environment: *token
    ports: ["127.0.0.1:${ROTORWATCH_PORT:-8000}:8000"]
    restart: on-failure
    depends_on:
      design:
        condition: service_completed_successfully

  simulator:
    <<: *container
    command: [rotorwatch, replay, /data/runs, --url, "http://service:8000", --loop]
    environment:
      <<: *token
      # Docker hands its own proxy settings to containers, and a proxy cannot reach the service.
      no_proxy: service
    volumes: ["data:/data:ro"]
    healthcheck:
      disable: true
    depends_on:
      service:
        condition: service_healthy

volumes:
  data:
