# docs/deployment.md says how to fill in tillway.toml and secrets/.
name: tillway

services:
  tillway:
    build: ..
    image: tillway:0.1.0
    restart: unless-stopped
    # Tillway gives running calls 25 seconds to finish. Compose waits only 10 by default.
    stop_grace_period: 40s
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    ulimits:
      # No core dumps, because they could contain card numbers.
      core: 0
    ports:
      - "50051:50051"
      # The HTTP listener, for a proxy on this host that terminates TLS.
      - "127.0.0.1:8080:8080"
      - "127.0.0.1:9090:9090"
    volumes:
      - data:/var/lib/tillway
      - ./tillway.toml:/etc/tillway/tillway.toml:ro
      # Mount the whole directory, so that Tillway sees a renewed certificate without a restart.
      - ./secrets:/run/secrets/tillway:ro

volumes:
  data:
