#!/usr/bin/env bash
# Makes a CA, a certificate for both services, a token and a database password, for trying skillmix out.
set -euo pipefail
folder=${1:-"$(dirname "$0")/secrets"}
mkdir -m 700 "$folder"
cd "$folder"
key=(-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 365)
openssl req -x509 "${key[@]}" -subj /CN=skillmix-ca -keyout ca.key -out ca.crt
openssl req -x509 "${key[@]}" -subj /CN=skillmix -CA ca.crt -CAkey ca.key -keyout tls.key -out tls.crt \
  -addext basicConstraints=CA:FALSE \
  -addext subjectAltName=DNS:skillmix-sim,DNS:skillmix-opt,DNS:localhost,IP:127.0.0.1
openssl rand -hex 32 >token
password=$(openssl rand -hex 32)
printf 'POSTGRES_PASSWORD=%s\nPGPASSWORD=%s\n' "$password" "$password" >database.env
# The containers' user must read these; the folder keeps other users of this machine out.
chmod 644 ca.crt tls.crt tls.key token
