#!/bin/sh
# Keeps a log, and publishes each second's row as a JSON object. Options go to oszfm, as in: mqtt.sh --port sim
oszfm stream --log log --jsonl "$@" | mosquitto_pub -h "${BROKER:-localhost}" -p "${BROKER_PORT:-1883}" -t oszfm/rows -l
