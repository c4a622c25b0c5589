# docs/deployment.md says how to fill in tillway.toml and secrets/.
name: tillway

services:
  tillway:
    build: ..
    image: tillway:0.1.0
    restart: unless-stopped
    # Above the 25 seconds for which calls drain; the default is 10.
    stop_grace_period: 40s
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    ulimits:
      # Card numbers pass through memory.
      core: 0
    ports:
      - "50051:50051"
      # For a proxy on this host that ends TLS.
      - "127.0.0.1:8080:8080"
      - "127.0.0.1:9090:9090"
    volumes:
      - data:/var/lib/tillway
      - ./tillway.toml:/etc/tillway/tillway.toml:ro
      # The whole directory, so that a renewed certificate shows without a restart.
      - ./secrets:/run/secrets/tillway:ro

volumes:
  data:
