# Laid over compose.yaml, it adds an invented market and a config with a close in about three minutes.
# The market imports modules by their names in the checkout, which the image does not have, so it runs from there.

x-configured: &configured
  volumes:
    - trial-config:/etc/volsettle:ro
  depends_on:
    trial-config:
      condition: service_completed_successfully

x-feed: &feed
  <<: *configured
  image: volsettle
  pull_policy: never
  restart: unless-stopped
  init: true
  entrypoint: [sh, -c]
  environment:
    VOLSETTLE_KAFKA_BOOTSTRAP: kafka:19092
  volumes:
    - ..:/checkout:ro
    - trial-config:/etc/volsettle:ro

services:
  trial-config:
    image: volsettle
    pull_policy: never
    entrypoint: [sh, -c]
    command: [PYTHONPATH=/checkout python /checkout/deploy/trial/market.py config /etc/volsettle/volsettle.toml]
    volumes:
      - ..:/checkout:ro
      - trial-config:/etc/volsettle
    depends_on:
      kafka:
        condition: service_healthy

  quote-feed:
    <<: *feed
    command:
      - PYTHONPATH=/checkout python /checkout/deploy/trial/market.py quotes /etc/volsettle/volsettle.toml
        | volsettle feed - --config /etc/volsettle/volsettle.toml

  trade-feed:
    <<: *feed
    command:
      - PYTHONPATH=/checkout python /checkout/deploy/trial/market.py trades /etc/volsettle/volsettle.toml
        | volsettle feed - --config /etc/volsettle/volsettle.toml

  worker: *configured
  dashboard: *configured
  bridge: *configured
  history: *configured

volumes:
  trial-config:
