#!/usr/bin/env bash
# Writes random passwords and tokens into a new folder: by default, the one that compose.yaml reads.
# Needs openssl and mosquitto_passwd.
set -euo pipefail

folder=${1:-$(dirname "$0")/secrets}
# The folder keeps other users out. Its files must be readable by each container's own user.
mkdir -m 0700 "$folder"
cd "$folder"
umask 022

for user in pointsman feed display; do
    openssl rand -hex 24 >"$user-password"
    echo "$user:$(<"$user-password")" >>mosquitto-passwords
done
mosquitto_passwd -U mosquitto-passwords
chmod 0644 mosquitto-passwords

openssl rand -hex 24 >prometheus-token
openssl rand -hex 24 >dispatcher-token
cat >tokens <<END
viewer Prometheus $(<prometheus-token)
dispatcher Desk 1 $(<dispatcher-token)
END
