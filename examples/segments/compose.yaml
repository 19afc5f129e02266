# One venue file, served by two processes: docker compose -f examples/segments/compose.yaml up --build
name: quotepit-segments

x-segment: &segment
  build: ../..
  environment:
    QUOTEPIT_CONFIG: /etc/quotepit/venue.toml
  volumes:
    - ./venue.toml:/etc/quotepit/venue.toml:ro

services:
  equities:
    <<: *segment
    command: ["serve", "--groups", "ES,NQ"]
    ports:
      - "127.0.0.1:9878:9878"
      - "127.0.0.1:9880:9880"

  energy:
    <<: *segment
    command: ["serve", "--groups", "CL"]
    ports:
      - "127.0.0.1:9888:9878"
      - "127.0.0.1:9890:9880"
