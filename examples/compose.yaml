# The venue and the example quoter: docker compose -f examples/compose.yaml up --build
name: quotepit

services:
  venue:
    build: ..
    environment:
      QUOTEPIT_PROFILE: cme
      QUOTEPIT_ILINK_PORT: "9881"
    ports:
      - "127.0.0.1:9878:9878"
      - "127.0.0.1:9880:9880"
      - "127.0.0.1:9881:9881"

  # Put your own quoter in its place. For this one on iLink 3, give it --wire ilink --port 9881.
  quoter:
    build: ..
    entrypoint: ["python", "/examples/quoter.py"]
    command: ["--host", "venue", "--port", "9878", "--profile", "cme"]
    volumes:
      - ./quoter.py:/examples/quoter.py:ro
    # As process 1, a Python script would ignore SIGTERM.
    init: true
    # The image's check is for a venue.
    healthcheck:
      disable: true
    depends_on:
      venue:
        condition: service_healthy
