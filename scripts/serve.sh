#!/usr/bin/env bash
# Set up on first use, then run the exchange. Arguments go to `quotepit serve`.
set -euo pipefail
root="$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)"
bash "$root/scripts/venv.sh"
exec "$root/.venv/bin/python" -P -m quotepit serve "$@"
